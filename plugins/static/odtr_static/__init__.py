"""Treat-all and treat-none rules for odtr."""
