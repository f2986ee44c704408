"""Hierarchical off-diagonal low-rank (HODLR) matrices: compression, products and factorisation.

    K ≈ [[K₁, U V'], [V U', K₂]],        where U and V are thin, and K₁ and K₂ are HODLR in turn.

The format is that of Ambikasaran and Darve (2013), as Moran and Wheeler (2020, section 3.2) use it for GPs. A
kernel on a line that has a `state_space` form is factorised by a Kalman filter instead of by the tree.
"""

from fifagp_explore.hodlr.factor import Factor, NotPositiveDefiniteError
from fifagp_explore.hodlr.matrix import Block, Matrix, compress, nugget_for

__all__ = ["Block", "Factor", "Matrix", "NotPositiveDefiniteError", "compress", "nugget_for"]
