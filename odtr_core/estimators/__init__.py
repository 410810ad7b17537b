"""What users construct, and how its settings, presets and configs become a plan.

Start at `estimator.py`, then `planning.py`, which checks every setting before anything is fitted.
"""
