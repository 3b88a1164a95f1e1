"""The games that the agents can play, a file each, as batched rewards on the device."""
