"""Travel along roads: from a file of them to the costs between sites and customers."""
