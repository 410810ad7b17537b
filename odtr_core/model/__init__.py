"""The estimator: from its settings to a plan, and from the plan to a fitted rule."""
