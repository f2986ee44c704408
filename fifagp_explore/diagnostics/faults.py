"""What looks wrong with a run, and the change of settings that should mend it. A healthy run has none."""

import math
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.diagnostics.guidance import examine_response
from fifagp_explore.diagnostics.misses import given_noise, missed_rows, narrow_intervals
from fifagp_explore.diagnostics.mixing import LEAST_DRAWS, are_in_different_modes, summarise
from fifagp_explore.diagnostics.noise import examine_noise
from fifagp_explore.diagnostics.residuals import Residuals, correlation_along, find_residuals, time_column
from fifagp_explore.hodlr import nugget_for
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model import TermFactor
from fifagp_explore.model.wording import spell
from fifagp_explore.sampling.record import Record, one_by_one
from fifagp_explore.sampling.reports import Finding, Parameter

_MOST_R_HAT = 1.05
_LEAST_ESS = 100
_STUCK_DRAWS = 200  # for each effective one: no wait that a user would accept mends such a chain
_MOST_NUGGET_RATIO = 0.5  # of its sd to another of which it is part, and which it so raises by 15%
_MOST_NEIGHBOUR_CORRELATION = 0.3
_INTERPOLATING = 0.05  # an sd of residuals so small that the noise is only rounding
_EXAMINED: "WeakKeyDictionary[Record, list[Finding]]" = WeakKeyDictionary()


def examine(run: Record) -> list[Finding]:
    """The likeliest cause first. They are worked out once for a run."""
    if run not in _EXAMINED:
        _EXAMINED[run] = _examine(run)
    return _EXAMINED[run]


def all_clear(run: Record) -> str:
    """What to say of a run with no findings. It names each thing that was checked."""
    family = run.family
    matrix = "the sparse factor" if "tolerance" in family.unused_settings else "the tolerance"
    draws = f"the {family.traits.approximation or 'chains'}"
    last_rows = "" if time_column(run.data) is None else "the last rows, "
    return f"Checks of the leave-one-out residuals, {last_rows}{matrix} and {draws} show no sign of trouble."


def _examine(run: Record) -> list[Finding]:
    if not run.draws:
        return [
            Finding(
                "The run stopped during warm-up, so it has no draws.", "Go on", {"extend": run.settings.draws}
            )
        ]
    parameters = run.parameters()
    left = find_residuals(run)
    settings = [*_growth(run), *_nugget(run, parameters, left), *given_noise(run, left)]
    # Those settings pass for odd noise, and wild values drive the length-scale to the end of its grid.
    grids = list(_grids(run, parameters))
    response = list(examine_response(run, left))
    causes = [
        *settings,
        *response,
        *examine_noise(run, left),
        *(grids if grids or settings else _structure(run, left)),
    ]
    found = [*missed_rows(run, left, is_explained=bool(causes)), *causes] or list(narrow_intervals(run, left))
    mixing = () if run.family.traits.approximation else _mixing(run, parameters, is_explained=bool(found))
    return [*found, *run.family.faults(run.history), *mixing]


def _nugget(run: Record, parameters: dict[str, Parameter], left: Residuals) -> Iterator[Finding]:
    """The nugget is white variation in f. It roughens the mean, widens the band, and may pass for noise."""
    if "tolerance" in run.family.unused_settings:
        return
    signal = math.hypot(*np.median(parameters["signal_sd"].values, axis=(0, 1)).ravel())
    nugget_sd = math.sqrt(run.nugget) * signal
    noise_sd = float(np.median(parameters["noise_sd"].values))
    sites = max(len(factor.sites) for factor in run.model.factors)
    can_tighten = run.nugget > nugget_for(TIGHTEST_TOLERANCE, sites)
    if nugget_sd > _MOST_NUGGET_RATIO * noise_sd:
        text = (
            f"The nugget (sd {nugget_sd:.2g}) is comparable with the noise (sd {noise_sd:.2g}), so the fit "
            "follows some of the noise, and the noise is understated."
        )
    elif nugget_sd > _MOST_NUGGET_RATIO * left.band_sd > 0 and can_tighten:
        text = (
            f"The nugget (sd {nugget_sd:.2g}) is comparable with the posterior's own uncertainty "
            f"(sd {left.band_sd:.2g}), so the tolerance makes the mean jagged and the band too wide."
        )
    else:
        return
    if can_tighten:
        share = (min(noise_sd, left.band_sd or noise_sd) / nugget_sd) ** 2
        power = math.floor(math.log10(run.settings.tolerance * share))
        tolerance = max(float(f"1e{power - 3}"), TIGHTEST_TOLERANCE)
        yield Finding(f"{text} Tighten the tolerance.", "Tighten", {"tolerance": tolerance})
    else:
        yield Finding(f"{text} Rounding allows no smaller nugget for these data.")


def _grids(run: Record, parameters: dict[str, Parameter]) -> Iterator[Finding]:
    slots, every = run.model.slots(run.terms), parameters["length_scale"].values
    every = every.reshape(*every.shape[:2], -1)
    for number in run.family.judged_grids():
        factor, grid = run.model.factors[number], run.family.grids[number]
        if len(grid) > 1:
            own = every[..., [slot.factor == number for slot in slots]]
            whose = f" of {factor.name}" if run.family.traits.part else ""
            yield from _grid(factor, grid, own.reshape(len(own), -1), whose)


def _grid(factor: TermFactor, grid: Floats, length_scales: Floats, whose: str) -> Iterator[Finding]:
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


def _growth(run: Record) -> Iterator[Finding]:
    ending = run.family.growth(run.history.trace).ending
    if ending == "cap":
        text = (
            f"More terms were still helping at {run.terms}, the most that are added automatically. "
            "Set terms higher."
        )
        yield Finding(text, "More terms", run.family.more_terms(run.terms))
    elif ending == "warmup":
        text = f"Warm-up was too short to tell whether more terms than {run.terms} would help. Raise warmup."
        yield Finding(text, "Warm up longer", {"warmup": max(500, 2 * run.settings.warmup)})


def _structure(run: Record, left: Residuals) -> Iterator[Finding]:
    if np.std(left.standardised) < _INTERPOLATING:  # what a fit through every row leaves means nothing
        return
    most = max(_MOST_NEIGHBOUR_CORRELATION, 4.5 / np.sqrt(len(left.rows)))
    if left.neighbour_correlation <= most:
        if len(run.data.inputs) > 1:
            yield from _structure_along_inputs(run, left, most)
        return
    text = (
        f"Neighbouring residuals are alike (correlation {left.neighbour_correlation:.2f}), "
        "so the fit has missed some structure."
    )
    if more := run.family.more_terms(run.terms):
        yield Finding(f"{text} Use more terms, or another kernel.", "More terms", more)
    elif rougher := KERNELS[run.settings.usual_kernel].rougher:
        yield Finding(
            f"{text} Try a rougher kernel, or shorter length-scales.",
            "Rougher kernel",
            {"kernel": rougher, "period": None},
        )
    else:
        yield Finding(f"{text} Try shorter length-scales, or a model with more terms.")


def _structure_along_inputs(run: Record, left: Residuals, most: float) -> Iterator[Finding]:
    for variable, values in zip(run.data.inputs, run.data.x.T, strict=True):
        if (along := correlation_along(left, values)) > most:
            yield Finding(
                f"Neighbouring residuals are alike along {variable.name} (correlation {along:.2f}), "
                "so the fit has missed some structure. Give that input a term of its own, or shorter "
                "length-scales."
            )


def _mixing(run: Record, parameters: dict[str, Parameter], is_explained: bool) -> Iterator[Finding]:
    longer = ("Run longer", {"extend": max(run.draws, 1000)})
    is_paper = run.settings.method == "paper"
    remedy = "Use the collapsed method, or run longer." if is_paper else "Run longer: raise draws."
    if run.draws < LEAST_DRAWS:
        yield Finding(f"There are too few draws to judge convergence. {remedy}", *longer)
        return
    scalars = one_by_one(run.family.judged(parameters))
    table = summarise(scalars, 0.95)
    poor = table[(table["r_hat"] > _MOST_R_HAT) | (table["ess_bulk"] < _LEAST_ESS)]
    if poor.empty:
        return
    names = [name for name in poor.index if not name.startswith("f[")]
    if probes := len(poor) - len(names):
        names.append(f"the surface at {probes} of {len(parameters['f'].labels)} probe points")
    figures = f"effective sample size {poor['ess_bulk'].min():.0f}"
    if poor["r_hat"].notna().any():
        figures += f", R-hat {poor['r_hat'].max():.2f}"
    text = f"The chains have not converged for {', '.join(names)} ({figures})"
    automatic = ("Automatic model", None if run.settings.is_automatic else {"model": "auto", "terms": "auto"})
    if is_paper:
        yield Finding(f"{text}. {remedy}", "Use collapsed", {"method": "collapsed"})
    elif any(are_in_different_modes(scalars[name]) for name in poor.index):
        cause = "they sit in different modes, so more draws will not help."
        yield Finding(f"{text}: {cause}" + run.automatic_remedy, *automatic)
    elif is_explained:
        yield Finding(f"{text}. A model that misfits often mixes slowly, so mend that first.", *longer)
    elif run.settings.chains * run.draws > _STUCK_DRAWS * poor["ess_bulk"].min():
        cause = "they hardly move, most likely because the data cannot tell the model's parts apart."
        yield Finding(f"{text}: {cause} Try a simpler model." + run.automatic_remedy, *automatic)
    else:
        yield Finding(f"{text}. {remedy}", *longer)
