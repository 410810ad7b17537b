"""The settings of `SequentialODTR`, resolved; and its rules in words."""
