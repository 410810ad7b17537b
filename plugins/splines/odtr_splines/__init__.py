"""Multivariate adaptive regression splines (MARS), as a scikit-learn estimator and for odtr."""
