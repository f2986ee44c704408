"""One GP with normal noise, whose two free hyperparameters a scan can map in full."""
