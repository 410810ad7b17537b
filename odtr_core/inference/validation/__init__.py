"""Judge a fitted rule on another study."""
