"""What a rule is worth: estimates and intervals from rows that it never saw."""
