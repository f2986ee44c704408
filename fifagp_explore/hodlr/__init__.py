"""Hierarchical off-diagonal low-rank (HODLR) matrices: compression, products and factorisation."""

from fifagp_explore.hodlr.factor import Factor, NotPositiveDefiniteError
from fifagp_explore.hodlr.matrix import Block, Matrix, compress, nugget_for

__all__ = ["Block", "Factor", "Matrix", "NotPositiveDefiniteError", "compress", "nugget_for"]
