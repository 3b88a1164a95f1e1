"""Results out: the summary, JSON, tables, pictures and the map."""
