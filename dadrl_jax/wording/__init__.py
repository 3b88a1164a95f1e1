"""How each kind of service and threat is put to a reader."""
