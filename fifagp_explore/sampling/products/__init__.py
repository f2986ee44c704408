"""The sampler for every model that is more than one GP with normal noise: it sweeps over the factors."""
