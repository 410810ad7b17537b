"""LightGBM and XGBoost learners for odtr."""
