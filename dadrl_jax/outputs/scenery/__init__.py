"""What the picture and the page of a plan both draw: the places, and the streets or the land under them."""
