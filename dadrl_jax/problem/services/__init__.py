"""What a set of standing sites is worth."""
