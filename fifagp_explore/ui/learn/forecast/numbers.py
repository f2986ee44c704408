"""Monthly CO₂, forecast by sums of kernels. Time is in years, and the algebra is dense."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from fifagp_explore import hodlr, kernels
from fifagp_explore._types import Floats
from fifagp_explore.data import sample_data
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels.sums import Covariance

FIRST_HIDDEN = 1990
AHEAD = np.arange(1958, 2003, 1 / 24)
_LINE_SD = 100.0
_NOISE_SDS = np.geomspace(0.05, 5, 80)


class Outlook(NamedTuple):
    """`mean` and `sd` are at `AHEAD`. The scores are of the hidden months; `left` is at the others."""

    mean: Floats
    sd: Floats
    left: Floats
    noise_sd: float
    rmse: float
    coverage: float
    layout: Layout | None


@cache
def months() -> tuple[Floats, Floats]:
    """The mean date of each month's weeks, and their mean."""
    data = sample_data("co2")
    month = data.inputs[0].decode(data.x[:, 0]).astype("datetime64[M]")
    means = pd.DataFrame({"year": 1970 + data.x[:, 0] / 365.25, "ppm": data.y}).groupby(month).mean()
    return means["year"].to_numpy(), means["ppm"].to_numpy()


def kernel_of(trend: bool, cycle: bool, drift: bool, weather: bool) -> Covariance | None:
    """With sizes in ppm and length-scales like those that the automatic model finds."""
    parts: list[Covariance] = []
    if trend:
        parts.append(3.0**2 * kernels.Matern32(8.0))
    if cycle:
        yearly = 2.0**2 * kernels.Cycle(0.25, 1.0, 4)
        parts.append(yearly * kernels.Matern32(80.0) if drift else yearly)
    if weather:
        parts.append(0.3**2 * kernels.Matern12(0.3))
    return sum(parts[1:], parts[0]) if parts else None


@cache
def forecast(trend: bool, cycle: bool, drift: bool, weather: bool) -> Outlook:
    """A straight line is always there. The noise is the likeliest, and so takes up whatever is missing."""
    (years, ppm), kernel = months(), kernel_of(trend, cycle, drift, weather)
    is_seen = years < FIRST_HIDDEN
    seen, centre = years[is_seen], float(ppm[is_seen].mean())

    def between(rows: Floats, columns: Floats) -> Floats:
        line = _LINE_SD**2 * (1 + np.outer(rows - seen.mean(), columns - seen.mean()) / seen.var())
        return line if kernel is None else line + kernel.between(rows[:, None], columns[:, None])

    values, vectors = eigh(between(seen, seen))
    turned, totals = vectors.T @ (ppm[is_seen] - centre), np.maximum(values, 0) + _NOISE_SDS[:, None] ** 2
    best = int((np.log(totals) + turned**2 / totals).sum(axis=1).argmin())
    noise_sd, total = float(_NOISE_SDS[best]), totals[best]

    def posterior(points: Floats) -> tuple[Floats, Floats]:
        cross = between(points, seen) @ vectors
        prior = _LINE_SD**2 * (1 + (points - seen.mean()) ** 2 / seen.var())
        prior += 0 if kernel is None else kernel.variance(points[:, None])
        return centre + cross @ (turned / total), np.sqrt(np.maximum(prior - cross**2 @ (1 / total), 0))

    mean, sd = posterior(years)
    misses, spread = ppm - mean, np.hypot(sd, noise_sd)
    return Outlook(
        *posterior(AHEAD),
        left=misses[is_seen],
        noise_sd=noise_sd,
        rmse=float(np.sqrt(np.mean(misses[~is_seen] ** 2))),
        coverage=float(np.mean((np.abs(misses) <= 1.96 * spread)[~is_seen])),
        layout=None if kernel is None else hodlr.compress(kernel, seen, block_size=24).layout,
    )
