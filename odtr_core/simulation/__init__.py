"""Studies with a known truth, for measuring regret and coverage.

Start at `simulate.py`. `repetition.py` analyses one sample, and `scenarios.py` lists the truths.
"""
