"""A rival, who opens sites after the plan and wins some of its customers."""
