"""Weigh the candidates on held-out rows, and assemble the rule."""
