"""Tables of places, to a network with straight-line distances."""
