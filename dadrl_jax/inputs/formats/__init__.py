"""Bytes to a table, whatever the format. `opener.READERS` gives each suffix its reader."""
