"""Try configurations on scenarios with a known truth, over many repetitions."""
