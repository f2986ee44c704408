"""What a length-scale grid does to a posterior: a short fit on each, measured against the fit's own grid."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.comparing.plan import Plan
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Estimate

Span = tuple[float, float, int]  # a grid's least, greatest and count
_DRAWS = 300  # a chain, which leaves a Monte Carlo error of about a tenth of an sd
_WIDER = 30  # times, each way
_NARROW = (0.02, 0.2)  # quantiles of the posterior, so that it shows what a grid that misses does


def factor_at(pilot: Record, slot: int) -> tuple[int, TermFactor]:
    """The slot's factor and its number. A slot that the pilot lacks means its last."""
    slots = pilot.model.slots(pilot.terms)
    number = slots[min(slot, len(slots) - 1)].factor
    return number, pilot.model.factors[number]


def length_scale_draws(record: Record, slot: int) -> Floats:
    slot = min(slot, len(record.model.slots(record.terms)) - 1)
    draws = record.slot_traces(slot)["length_scale"][:, record.settings.warmup if record.draws else 0 :]
    return draws[np.isfinite(draws)]


def usual_spans(pilot: Record, slot: int) -> dict[str, Span]:
    """Coarse against fine over the pilot's own span, and narrow against wide."""
    grid = pilot.family.grids[factor_at(pilot, slot)[0]]
    low, high = np.quantile(length_scale_draws(pilot, slot), _NARROW)
    spans = {
        "Coarse": (grid[0], grid[-1], 4),
        "Fine": (grid[0], grid[-1], 120),
        "Narrow": (low, high, 20),
        "Wide": (grid[0] / _WIDER, grid[-1] * _WIDER, 60),
    }
    return {
        name: (float(f"{low:.3g}"), float(f"{high:.3g}"), count) for name, (low, high, count) in spans.items()
    }


def family_on(pilot: Record, settings: Settings, slot: int, span: Span | None) -> Family:
    """The pilot's model with that grid for the slot, or with the grid that the settings give it."""
    grids = settings.length_scales
    if span is not None:
        others = dict(grids) if isinstance(grids, Mapping) else {}
        grids = others | {factor_at(pilot, slot)[1].name: np.geomspace(*span)}
    brief = replace(Plan(settings).pilot_settings(), length_scales=grids, draws=_DRAWS)
    return build_family(pilot.data, brief, formula=pilot.model.formula if settings.is_automatic else "")


def estimate_of(record: Record, points: Floats) -> Estimate:
    mean, sd, lower, upper = record.predict(points, Question())
    return Estimate(mean, sd, lower, upper, mean, sd, np.nan)


def attempt_of(record: Record, points: Floats, reference: Estimate, slot: int, seconds: float) -> Attempt:
    estimate, state = estimate_of(record, points), record.history.states[0]
    unit = np.maximum(reference.sd, 1e-300)
    difference, width = (estimate.mean - reference.mean) / unit, estimate.sd / unit
    row = {
        "seconds": seconds,
        "max_mean_error": float(np.abs(difference).max()),
        "band_ratio": float(np.median(width)),
    }
    matrix = record.engine().matrix(state, min(slot, len(state.grid_indices) - 1))
    return Attempt("", row, estimate, difference, width, reference, matrix)
