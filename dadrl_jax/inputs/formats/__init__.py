"""Bytes to a table, whatever the format. `opener.FORMATS` lists the readers."""
