"""What looks wrong with a run, and the change of settings that should mend it. A healthy run has none."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.hodlr import blas, nugget_for
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE
from fifagp_explore.model import Factor
from fifagp_explore.model.formula import MOST_TERMS
from fifagp_explore.results import draws
from fifagp_explore.results.diagnostics import LEAST_DRAWS, spell, summarise
from fifagp_explore.results.residuals import Residuals, correlation_along, residuals, rows_and_neighbours
from fifagp_explore.results.watch import Watch
from fifagp_explore.sampling.sums.growth import plan_growth

if TYPE_CHECKING:
    from fifagp_explore.results.run import Run

_MOST_R_HAT, _LEAST_ESS = 1.05, 100
_MOST_NUGGET_SHARE = 0.25
_MOST_NEIGHBOUR_CORRELATION = 0.3
_STATES_FOR_RESIDUALS = 16


class Finding(NamedTuple):
    """`changes` are settings for a new run, or {"extend": draws} to go on with this one.

    `action` names them.
    """

    text: str
    action: str = ""
    changes: dict[str, Any] | None = None


def examine(run: "Run") -> list[Finding]:
    """The most basic fault first."""
    if not run.draws:
        return [
            Finding(
                "The run stopped during warm-up, so it has no draws.", "Go on", {"extend": run.settings.draws}
            )
        ]
    arrays = run._in_data_units(run._kept)
    found = [*_nugget(run, arrays), *_grids(run, arrays), *_growth(run)]
    return found + list(_structure(run)) * (not found) + list(_mixing(run, arrays))


def find_residuals(run: "Run") -> Residuals:
    model, pairs = run._model, rows_and_neighbours(run.data.x)
    states = run._history.representatives(model, run.settings.warmup) or run._history.states
    with blas.one_thread():
        watch = Watch(run._posterior(), run.data.x[pairs.ravel()], run.settings.seed)
        return residuals(model, pairs, watch.estimate(states[:: -(-len(states) // _STATES_FOR_RESIDUALS)]))


def _nugget(run: "Run", arrays: dict[str, Floats]) -> Iterator[Finding]:
    """The nugget is white variation in f, so where it rivals the noise it is mistaken for part of it."""
    signal = np.max(np.median(arrays["signal_sd"], axis=(0, 1)))
    nugget_sd, noise_sd = np.sqrt(run.nugget) * signal, np.median(arrays["noise_sd"])
    if nugget_sd <= np.sqrt(_MOST_NUGGET_SHARE) * noise_sd:
        return
    text = (
        f"The nugget (sd {nugget_sd:.2g}) is comparable with the noise (sd {noise_sd:.2g}), so the fit "
        "follows some of the noise, and the noise is understated."
    )
    if run.nugget <= nugget_for(TIGHTEST_TOLERANCE, max(len(factor.sites) for factor in run._model.factors)):
        yield Finding(f"{text} Rounding allows no smaller nugget for these data.")
    else:
        power = np.floor(np.log10(run.settings.tolerance * (noise_sd / nugget_sd) ** 2)) - 3
        yield Finding(
            f"{text} Tighten the tolerance.", "Tighten", {"tolerance": float(f"1e{max(power, -14):.0f}")}
        )


def _grids(run: "Run", arrays: dict[str, Floats]) -> Iterator[Finding]:
    model, slots = run._model, run._model.slots(run.terms)
    for number, (factor, grid) in enumerate(zip(model.factors, run._grids, strict=True)):
        # An automatic grid for a sum runs from white noise to a constant, and a term may well want either.
        if len(grid) > 1 and (model.has_one_factor or factor.grid_is_given):
            every = arrays["length_scale"].reshape(*arrays["noise_sd"].shape, -1)
            own = every[..., [slot.factor == number for slot in slots]]
            yield from _grid(
                factor, grid, own.reshape(len(own), -1), "" if model.has_one_factor else f" of {factor.name}"
            )


def _grid(factor: Factor, grid: Floats, length_scales: Floats, whose: str) -> Iterator[Finding]:
    counts = np.bincount(np.searchsorted(grid, length_scales.ravel()), minlength=len(grid))
    index = int(counts.argmax())
    shown = spell(grid[index], factor.units)

    def new_grid(least: float, greatest: float) -> dict[str, Any]:
        return {"length_scales": {factor.name: np.geomspace(least, greatest, max(len(grid), 20))}}

    if index in (0, len(grid) - 1) and counts[index] / counts.sum() > min(3 / len(grid), 0.6):
        end, direction = ("greatest", "longer") if index else ("least", "shorter")
        yield Finding(
            f"The length-scale{whose} sits at the end of the grid, at its {end} value ({shown}). "
            f"Widen the grid with {direction} length-scales.",
            "Widen",
            new_grid(grid[0], 10 * grid[-1]) if index else new_grid(grid[0] / 10, grid[-1]),
        )
    elif length_scales.shape[1] >= LEAST_DRAWS and (np.ptp(length_scales, axis=1) == 0).any():
        yield Finding(
            f"A chain never left one length-scale{whose} (mostly {shown}), "
            "so the length-scale's uncertainty is "
            "unknown. Use a finer grid around that value.",
            "Refine",
            new_grid(grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]),
        )


def _more_terms(run: "Run") -> dict[str, Any] | None:
    model = run._model
    if model.has_one_factor or "terms" not in model.formula:
        return None
    repeats = sum(term == model.terms[run.terms - 1] for term in model.terms[: run.terms])
    return {"terms": min(2 * repeats, MOST_TERMS // 2)}


def _growth(run: "Run") -> Iterator[Finding]:
    ending = plan_growth(run._model, run.settings.warmup, run._history.trace).ending
    if ending == "cap":
        text = (
            f"More terms were still helping at {run.terms}, the most that are added automatically. "
            "Set terms higher."
        )
        yield Finding(text, "More terms", _more_terms(run))
    elif ending == "warmup":
        text = f"Warm-up was too short to tell whether more terms than {run.terms} would help. Raise warmup."
        yield Finding(text, "Warm up longer", {"warmup": max(500, 2 * run.settings.warmup)})


def _structure(run: "Run") -> Iterator[Finding]:
    left = find_residuals(run)
    most = max(_MOST_NEIGHBOUR_CORRELATION, 4.5 / np.sqrt(len(left.rows)))
    if left.neighbour_correlation <= most:
        if len(run.data.inputs) > 1:
            yield from _structure_along_inputs(run, left, most)
        return
    text = (
        f"Neighbouring residuals are alike (correlation {left.neighbour_correlation:.2f}), "
        "so the fit has missed some structure."
    )
    if more := _more_terms(run):
        yield Finding(f"{text} Use more terms, or another kernel.", "More terms", more)
    elif run.settings.kernel != "matern12":
        rougher = "matern12" if run.settings.kernel == "matern32" else "matern32"
        yield Finding(
            f"{text} Try a rougher kernel, or shorter length-scales.",
            "Rougher kernel",
            {"kernel": rougher, "period": None},
        )
    else:
        yield Finding(f"{text} Try shorter length-scales, or a model with more terms.")


def _structure_along_inputs(run: "Run", left: Residuals, most: float) -> Iterator[Finding]:
    for variable, values in zip(run.data.inputs, run.data.x.T, strict=True):
        if (along := correlation_along(left, values)) > most:
            yield Finding(
                f"Neighbouring residuals are alike along {variable.name} (correlation {along:.2f}), "
                "so the fit has missed some structure. Give that input a term of its own, or shorter "
                "length-scales."
            )


def _mixing(run: "Run", arrays: dict[str, Floats]) -> Iterator[Finding]:
    """In a sum, terms swap places and trade scales, so only the noise and the surface are judged."""
    longer = ("Run longer", {"extend": max(run.draws, 1000)})
    is_paper = run.settings.method == "paper"
    remedy = "Use the collapsed method, or run longer." if is_paper else "Run longer: raise draws."
    if run.draws < LEAST_DRAWS:
        yield Finding(f"There are too few draws to judge convergence. {remedy}", *longer)
        return
    judged = arrays if run._model.has_one_factor else {name: arrays[name] for name in ("noise_sd", "f")}
    table = summarise(draws.one_by_one(run._model, judged, run.terms), 0.95)
    poor = table[(table["r_hat"] > _MOST_R_HAT) | (table["ess_bulk"] < _LEAST_ESS)]
    if poor.empty:
        return
    names = [name for name in poor.index if not name.startswith("f[")]
    if probes := len(poor) - len(names):
        names.append(f"the surface at {probes} of {arrays['f'].shape[-1]} probe points")
    figures = f"effective sample size {poor['ess_bulk'].min():.0f}"
    if poor["r_hat"].notna().any():
        figures += f", R-hat {poor['r_hat'].max():.2f}"
    mend = ("Use collapsed", {"method": "collapsed"}) if is_paper else longer
    yield Finding(f"The chains have not converged for {', '.join(names)} ({figures}). {remedy}", *mend)
