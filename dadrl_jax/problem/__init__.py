"""One `Problem`, one `Solution`, and the definition of each kind of service, threat and limit."""
