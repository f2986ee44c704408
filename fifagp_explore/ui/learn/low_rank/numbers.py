"""The off-diagonal blocks of one matrix, with its points sorted or shuffled."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels import Kernel
from fifagp_explore.ui.learn.common.curves import correlations

SIZE, BLOCK_SIZE, TOLERANCE = 256, 32, 1e-8


class BlockStudy(NamedTuple):
    """The block at rows start:split and columns split:stop is left @ right.T + error."""

    start: int
    split: int
    stop: int
    singular_values: Floats
    left: Floats
    right: Floats
    error: Floats

    @property
    def rank(self) -> int:
        return self.left.shape[1]


class MatrixStudy(NamedTuple):
    """`blocks` run level by level from the root."""

    dense: Floats
    layout: Layout
    blocks: tuple[BlockStudy, ...]

    def block_at(self, row: float, column: float) -> int | None:
        """The number of the block, or of the mirror image, that holds this entry. None in a dense one."""
        first, second = sorted((row, column))
        for number, block in enumerate(self.blocks):
            if block.start <= first < block.split <= second < block.stop:
                return number
        return None


@lru_cache(maxsize=16)
def study_matrix(kernel: Kernel, shuffled: bool) -> MatrixStudy:
    """`compress` always sorts, so its tree is kept and each block is cut by its own SVD."""
    x = np.linspace(0.0, 1.0, SIZE)
    layout = hodlr.compress(kernel, x, TOLERANCE, BLOCK_SIZE).layout
    if shuffled:
        x = np.random.default_rng(0).permutation(x)
    dense, tree = correlations(kernel, x, x), layout.tree
    nodes = [node for node in np.argsort(tree.level, kind="stable") if tree.split[node] < tree.stop[node]]
    blocks = tuple(_cut(dense, *(int(edge[node]) for edge in tree[:3])) for node in nodes)
    rank = np.zeros_like(layout.rank)
    rank[nodes] = [block.rank for block in blocks]
    numbers = SIZE * BLOCK_SIZE + sum(block.left.size + block.right.size for block in blocks)
    return MatrixStudy(dense, layout._replace(rank=rank, entry_rank=rank, nbytes=8 * numbers), blocks)


def _cut(dense: Floats, start: int, split: int, stop: int) -> BlockStudy:
    """Keep the fewest singular vectors that bring every entry within the tolerance."""
    error = dense[start:split, split:stop].copy()
    left, values, right = np.linalg.svd(error)
    rank = 0
    while np.abs(error).max() > TOLERANCE:
        error -= np.outer(values[rank] * left[:, rank], right[rank])
        rank += 1
    # A singular pair's sign is arbitrary; fixing it stops the curves flipping as a slider moves.
    signs = np.where(left[-1, :rank] < 0, -1.0, 1.0) * np.sqrt(values[:rank])
    return BlockStudy(start, split, stop, values, left[:, :rank] * signs, right[:rank].T * signs, error)
