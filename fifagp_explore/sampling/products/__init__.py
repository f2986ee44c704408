"""Sums of tensor products of GPs (Moran and Wheeler, 2020, section 4.2), sampled a factor at a time.

    y = constant + Σₖ σₖ Πₐ fₖₐ(xₐ) + noise,        where each factor f is a GP of unit variance.

One GP with a binary or count response is sampled here too, as a single term.
"""
