"""Support vector machines and Gaussian processes for odtr."""
