"""What a rule is worth: its value, contrasts, intervals and diagnostics.

Start at `value_rule` in `valuation.py`. `estimates.py` turns influence curves into intervals,
with the allowances for small samples in `units.py` and `score.py`.
"""
