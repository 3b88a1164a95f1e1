"""Users' own distances or travel times, to a network."""
