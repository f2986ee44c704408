"""One factor given the rest: its matrices, its condensing and Algorithm 1. Families build on it."""
