"""The sliders under the main plot, and what their settings cost in error, memory and time."""

from functools import partial

import numpy as np

from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.comparing.grids import length_scale_draws
from fifagp_explore.plots import style
from fifagp_explore.sampling.record import Record
from fifagp_explore.ui.deck import Bar, inputs
from fifagp_explore.ui.fit.trace_cards import grid_of, units_of
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_SOLVERS = {"HODLR": "hodlr", "Sparse": "sparse"}
_NOTHING = "–"


def knobs(session: Session, report: Report) -> Bar:
    controls, family = session.controls, report.family
    solver = (
        controls.solver if controls.solver in _SOLVERS.values() else family.traits.solver if family else ""
    )
    has_two, is_sparse = session.has_two_solvers(report), (session.view.solver or solver) == "sparse"
    choose_solver = partial(setattr, controls, "solver")
    return Bar(
        "knobs",
        [
            inputs.choice("tabs", "Solver", _SOLVERS, solver, choose_solver, "The one that Run uses.")
            if has_two
            else None,
            _slider(session, "tolerance", not is_sparse),
            _slider(session, "block_size", not is_sparse),
            _slider(session, "neighbours", is_sparse) if has_two or is_sparse else None,
            _length_scale(session, report),
            *readouts(report.preview.attempt if report.preview else None, report),
        ],
        "knobs",
    )


def _slider(session: Session, name: str, is_shown: bool) -> inputs.Control | None:
    """`is_shown` if the matrix on screen is of its solver."""
    controls, parameter = session.controls, session.controls.param[name]
    kind = f"{name} {'' if is_shown else 'idle '}knob slider"
    change = partial(setattr, controls, name)
    return inputs.choice(
        kind, parameter.label, parameter.names, getattr(controls, name), change, parameter.doc
    )


def _length_scale(session: Session, report: Report) -> inputs.Control:
    """Over the grid of the part whose traces are shown. It keeps its place while there is no fit to move."""
    view, kind = session.view, "length_scale knob steps"
    hint = "Try another value of the grid, with the other hyperparameters held."
    if report.held is None:
        return inputs.steps("Length-scale", 3, 1, _NOTHING, int)._replace(
            kind=kind, hint=hint, is_enabled=False
        )
    record, preview = report.held.record, report.preview
    grid = grid_of(record, view.slot)
    value = view.length_scale or (
        preview.attempt.matrix.length_scale if preview else _median(record, view.slot)
    )
    text = style.spell_length(value, units_of(record.model, view.slot))
    place = int(np.abs(np.log(grid / value)).argmin())
    slider = inputs.steps("Length-scale", len(grid), place, text, lambda at: view.pick(float(grid[at])))
    return slider._replace(kind=kind, hint=hint, is_enabled=len(grid) > 1)


def _median(record: Record, slot: int) -> float:
    draws = length_scale_draws(record, slot)
    return float(np.median(draws if len(draws) else grid_of(record, slot)))


def readouts(attempt: Attempt | None, report: Report) -> list[inputs.Control]:
    """With no attempt, only the memory of the report's own matrix is known."""
    if attempt is None:
        matrix = report.matrix
        stored = matrix and (matrix.sparsity or matrix.layout)
        memory = (
            _memory(stored.nbytes, matrix.sites) if matrix and stored else inputs.readout("Memory", _NOTHING)
        )
        why = "move a slider" if report.held else "once there is a fit" if report.state == "idle" else ""
        return [inputs.readout("Error", _NOTHING, why), memory, inputs.readout("Time", _NOTHING)]
    tone = "good" if attempt.is_faithful else "warning"
    error = inputs.readout("Error", style.spell_error(attempt.error), spell_band(attempt), tone)
    time = inputs.readout("Time", style.in_time(attempt.row["seconds"]), "for one solve")
    return [
        error._replace(hint="The mean's largest distance from the exact answer, in posterior sds."),
        _memory(attempt.nbytes, attempt.matrix.sites),
        time._replace(hint="To build the matrix, factorise it and solve with it."),
    ]


def spell_band(attempt: Attempt) -> str:
    ratio = attempt.widening
    if abs(ratio - 1) < 0.005:
        return "band unchanged"
    if ratio > 2:
        return f"band up to {style.figures(ratio, 2)}× as wide"
    return f"band up to {abs(ratio - 1):.0%} {'wider' if ratio > 1 else 'narrower'}"


def _memory(stored: int, sites: int) -> inputs.Control:
    dense = 8 * sites**2
    share = style.figures(100 * stored / dense, 2) if stored > 1e-4 * dense else "<0.01"
    readout = inputs.readout("Memory", style.in_bytes(stored), f"{share}% of dense")
    return readout._replace(hint=f"Of the matrix on screen. Dense, it would take {style.in_bytes(dense)}.")
