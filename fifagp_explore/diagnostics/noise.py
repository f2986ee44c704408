"""Whether the noise is other than a model takes it to be: wild values, or a level that changes."""

from collections.abc import Iterator

import numpy as np

from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics.residuals import Residuals
from fifagp_explore.errors import set_to
from fifagp_explore.model.outliers import from_neighbours, robust_sd, some_rows
from fifagp_explore.sampling.automatic.noise import why_only_normal
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import Finding

_MOST_ROWS, _ROWS_NAMED = 50_000, 5
_OUTLIER_SDS, _LEAST_OUTLIER_SHARE = 6.0, 0.3  # the second is of the sum of squares: less does little harm
_STRETCHES, _LEAST_ROWS_A_STRETCH, _MOST_SD_RATIO, _SIGNIFICANT_SDS = 5, 15, 2.5, 4.5


def examine_noise(run: Record, left: Residuals) -> Iterator[Finding]:
    if run.model.latent is not None or run.family.traits.noise != "normal":
        return
    if run.settings.is_automatic and run.settings.noise is None and run.family.traits.takes_any_noise:
        # The search has weighed the other kinds, unless ties ruled them out.
        if why_only_normal(run.data, run.settings) and (text := _outliers(run, left)):
            yield Finding(f"{text} Its intervals are only a rough guide.")
        return
    if text := _changing(run, left):
        yield _finding(run, text, "varying", "Varying noise")
    elif text := _outliers(run, left):
        yield _finding(run, text, "student", "Heavy tails")


def _finding(run: Record, text: str, noise: str, action: str) -> Finding:
    if run.family.traits.takes_any_noise:
        return Finding(
            f"{text} To allow for that, " + set_to("noise", noise) + "." + run.automatic_remedy,
            action,
            {"noise": noise},
        )
    if run.settings.is_automatic:
        return Finding(f"{text} A sum of products cannot allow for that.")
    return Finding(text + run.automatic_remedy, "Automatic model", {"model": "auto", "terms": "auto"})


def _outliers(run: Record, left: Residuals) -> str:
    """A fit may bend to pass through a wild value, which then shows only beside its neighbours."""
    model, rows = run.model, some_rows(run.data.x, _MOST_ROWS)
    is_far = np.abs(left.standardised) > _OUTLIER_SDS * robust_sd(left.standardised)
    suspects = [(left.rows, left.standardised, is_far)]
    if len(run.data.inputs) == 1:
        near = from_neighbours(run.data.x[rows], model.response[rows], model.weights[rows])
        suspects.insert(0, (rows, near.deviations * np.sqrt(model.weights[rows]), near.is_outlier))
    for own_rows, sizes, is_outlier in suspects:
        if np.sum(sizes[is_outlier] ** 2) > _LEAST_OUTLIER_SHARE * np.sum(sizes**2):
            worst = np.sort(
                own_rows[np.argsort(-np.abs(sizes) * is_outlier)[: min(is_outlier.sum(), _ROWS_NAMED)]]
            )
            return (
                f"The data have {counted(int(is_outlier.sum()), 'wild value')} among {len(own_rows):,} rows "
                f"checked, which distort a fit with normal noise (the worst, counting from 0: "
                f"{', '.join(map(str, worst))})."
            )
    return ""


def _changing(run: Record, left: Residuals) -> str:
    size = len(left.rows) // _STRETCHES
    if size < _LEAST_ROWS_A_STRETCH:
        return ""
    # The logarithm of a robust sd from so many rows has a standard error of about 1.17/√size.
    bar = max(_MOST_SD_RATIO, np.exp(_SIGNIFICANT_SDS * 1.17 * np.sqrt(2 / size)))
    for variable, values in zip(run.data.inputs, run.data.x[left.rows].T, strict=True):
        stretches = np.array_split(left.standardised[np.argsort(values, kind="stable")], _STRETCHES)
        sds = [robust_sd(each - np.median(each)) for each in stretches]
        if max(sds) > bar * min(sds) > 0:
            return (
                f"The noise changes along {variable.name}: the residuals are {max(sds) / min(sds):.2g} "
                "times as large in one fifth of the data as in another, so some intervals are too narrow."
            )
    return ""
