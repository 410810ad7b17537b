"""Direct rule learners (OWL, RWL, EARL, optimal classification) for odtr."""
