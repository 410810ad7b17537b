"""Bayesian averaging over small spline models."""
