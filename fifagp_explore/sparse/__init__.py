"""Sparse inverse Cholesky factors of kernel matrices (Vecchia, 1988; Schäfer, Katzfuss and Owhadi, 2021).

Places are ordered from coarse to fine, and each is conditioned on a few earlier ones. Then K⁻¹ ≈ U'U, where
each row of the triangular U comes from a small dense problem of its own.
"""
