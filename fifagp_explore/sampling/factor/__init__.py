"""One GP factor given the rest of a model: its matrices, pseudo-data, likelihood and posterior draws."""
