"""The matrix that a run would use, without the run."""

from typing import NamedTuple

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.model import Settings, build_model
from fifagp_explore.sampling.chain import curve_marginal


class Preview(NamedTuple):
    layout: Layout
    length_scale: float
    nugget: float
    length_scale_range: tuple[float, float]  # the grid's, or the range that the scan will search


def preview_matrix(data: Data, settings: Settings, near: float | None) -> Preview:
    """At the possible length-scale nearest to `near`, or at the middle one."""
    process = curve_marginal(build_model(data, settings), settings).process
    candidates = process.factor.candidates
    index = len(candidates) // 2 if near is None else np.abs(np.log(candidates / near)).argmin()
    length_scale, ends = float(candidates[index]), (float(candidates[0]), float(candidates[-1]))
    return Preview(process.matrix(length_scale).layout, length_scale, process.nugget, ends)
