"""A joint GP: its formula, its coordinates, its priors, and its covariance at given hyperparameters."""
