"""What rules over several stages are worth. Start with `evaluate.py`."""
