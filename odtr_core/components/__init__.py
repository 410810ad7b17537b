"""What plugins supply, and how it is found and built. `builtin` is the core's own plugin.

Start at `protocols.py`, which says what each kind of component must do, then `hookspecs.py`.
"""
