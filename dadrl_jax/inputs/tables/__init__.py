"""A table's cells, its header, what its columns hold, and the role that each is given."""
