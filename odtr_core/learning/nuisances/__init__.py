"""The outcome regression Q, the propensity g, and the chance that an outcome is recorded."""
