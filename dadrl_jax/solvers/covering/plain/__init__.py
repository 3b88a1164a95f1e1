"""Plain covering, where nothing is lost: a population that is annealed, reweighted and merged exactly."""
