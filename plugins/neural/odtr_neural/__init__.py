"""A small neural network for odtr."""
