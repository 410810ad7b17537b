"""Generalised linear models for odtr."""
