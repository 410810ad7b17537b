"""Regression trees, random forests and policy trees for odtr."""
