"""The Vecchia approximation, as a sparse inverse Cholesky factor of a kernel matrix.

    p(f) ≈ Π p(fᵢ | f at a few earlier neighbours of i),        so that        K⁻¹ ≈ U'U.

Places are in maximin order, and each row of the triangular U comes from a small dense problem of its own
(Vecchia, 1988; Schäfer, Katzfuss and Owhadi, 2021).
"""
