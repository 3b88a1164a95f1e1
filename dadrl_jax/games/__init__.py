"""Each kind of service, threat and limit, defined once, and the `Problem` that combines them."""
