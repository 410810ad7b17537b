"""What components are, and how they are found by name."""
