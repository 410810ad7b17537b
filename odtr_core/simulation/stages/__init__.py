"""Simulated studies with several stages, and what rules learned on them are truly worth."""
