"""What a rule is worth: its value, contrasts, intervals and diagnostics.

Start at `value_rule` in `evaluate.py`. `estimates.py` turns influence curves into intervals.
"""
