"""Services in which each customer goes to the nearest standing site, and what they share."""
