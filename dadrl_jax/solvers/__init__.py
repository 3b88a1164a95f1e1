"""Problem in, solution out."""
