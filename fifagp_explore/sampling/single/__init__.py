"""One GP with normal noise: a scan maps its marginal posterior, and an independence sampler draws from it."""
