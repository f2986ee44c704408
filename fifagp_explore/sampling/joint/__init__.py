"""A joint GP: one covariance that is a sum of components, with all but its hyperparameters integrated out."""
