"""What can happen to a plan."""
