"""From the caller's columns to checked, encoded arrays, and their folds."""
