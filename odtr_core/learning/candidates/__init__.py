"""The candidate rules of the library, fitted on every training set."""
