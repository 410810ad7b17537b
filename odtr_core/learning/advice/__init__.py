"""What stands beside one person's recommendation: outcomes, an interval, a reason and flags."""
