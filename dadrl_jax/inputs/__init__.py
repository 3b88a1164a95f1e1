"""Users' files in: bytes to a table, the table to one explicit reading, and that to a problem."""
