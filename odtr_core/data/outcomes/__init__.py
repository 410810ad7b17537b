"""The kinds of outcome. Learning and valuing use them only through `Outcome` (`interface.py`).

docs/architecture.md lists the steps to add one.
"""
