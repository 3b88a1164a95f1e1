"""Random failures: facilities fail independently, and `post` is the expected value."""
