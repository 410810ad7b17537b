"""The regressions behind the scores: the propensity, and those that the kind of outcome needs."""
