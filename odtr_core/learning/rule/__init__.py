"""From pooled candidates to a decision, and the fitted rule that makes it."""
