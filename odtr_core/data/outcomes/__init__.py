"""The kinds of outcome. Nothing after the doubly robust scores asks which kind it has.

A new kind is a subclass of `Outcome` (`interface.py`) in a module of its own. `kinds.py` then
recognises it in the user's `y`, and `storage` gives its description a place in the saved rule.
"""
