"""How fast the response changes along an input: a central difference, which is a weighted sum."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.steps import find_step
from fifagp_explore.errors import SettingsError, positive_number, via
from fifagp_explore.linalg import blas
from fifagp_explore.model.wording import spell
from fifagp_explore.runs.points import input_called, stated_units
from fifagp_explore.runs.prediction import as_dataset
from fifagp_explore.runs.questions.sums import Sums, affordable_draws, states_to_draw, summarise_sums
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import Purpose, generator

# Central differences: the weight at each distance from the point, in steps.
_SECOND_ORDER = {-0.5: -1.0, 0.5: 1.0}
_FOURTH_ORDER = {-1.5: 1 / 24, -0.5: -9 / 8, 0.5: 9 / 8, 1.5: -1 / 24}
_FINE_STEP = 1 / 32  # in the data's spacings; the nugget can force a longer one, which needs the higher order
_TRIAL_STEPS = 2.0 ** np.arange(-10, 7)  # in the data's spacings
_TRIAL_ROWS = 12
_DRAWS_A_TRIAL_DRAW = 8  # all the steps share the trial's draws, so few tell the ratios of their variances
_SETTLED = 1.03  # a slope's variance over that at twice the step, once the nugget has stopped mattering


def rate_at(
    record: Record, points: Floats, question: Question, along: Any = None, step: float | None = None
) -> xr.Dataset:
    """`Run.rate` at checked points. Any warning is left in the attribute `warning`."""
    record.check_has_draws()
    column = rate_column(record.data, along)
    variable = record.data.inputs[column]
    roughness = record.model.roughness(column)
    is_derivative = step is None and not roughness
    if step is not None:
        step = positive_number("step", step)
    else:
        step = _derivative_step(record, column) if is_derivative else _spacing(record.data, column)
    is_coarse = is_derivative and step > _FINE_STEP * _spacing(record.data, column)
    sums = _differences(points, column, step, _FOURTH_ORDER if is_coarse else _SECOND_ORDER)
    summed = summarise_sums(record, sums, question.at(np.arange(len(sums.points)) // (4 if is_coarse else 2)))
    found = as_dataset(record, points, question, ("point",), summed.rows[0])
    per = "day" if variable.is_date else stated_units(variable) or variable.name
    for statistic in found.data_vars.values():
        statistic.attrs = {"units": f"{statistic.attrs.get('units', '')} per {per}".strip()}
    found.attrs |= {"along": variable.name, "step": step, "draws": summed.draws}
    if not is_derivative:
        reason = f"{roughness} has no derivative. " if roughness else ""
        length = spell(step, "days" if variable.is_date else stated_units(variable))
        found.attrs["note"] = f"{reason}This is the mean rate over a step of {length}, centred on each point."
    return found


def _differences(points: Floats, column: int, step: float, stencil: dict[float, float]) -> Sums:
    """Each point's own run of points, and their weights."""
    shifted = np.repeat(points[:, None], len(stencil), axis=1)
    shifted[:, :, column] += step * np.array(list(stencil))
    shares = np.array(list(stencil.values()))
    widths = (shifted[:, :, column] - points[:, [column]]) @ shares  # the step, as rounding has left it
    if not (widths > 0).all():
        raise SettingsError(f"A step of {step:g} is lost in rounding. Give a longer one" + via("step") + ".")
    count = len(points) * len(stencil)
    weights = (np.outer(1 / widths, shares).ravel(), np.arange(count), np.arange(0, count + 1, len(stencil)))
    return Sums(shifted.reshape(count, points.shape[1]), csr_array(weights, shape=(len(points), count)))


def rate_column(data: Data, along: Any) -> int:
    """The input that is named; by default the only one of numbers, or else time."""
    numeric = [column for column, variable in enumerate(data.inputs) if not variable.levels]
    if along is not None:
        column = input_called(data, along)
        if column not in numeric:
            offered = listed(data.inputs[each].name for each in numeric)
            raise SettingsError(
                f"A rate runs along {offered}, not {along!r}. Choose one" + via("along") + "."
            )
        return column
    usual = [column for column in numeric if data.inputs[column].is_date] or numeric
    if len(usual) != 1:
        names = [data.inputs[each].name for each in numeric]
        raise SettingsError("A rate runs along one input. Choose it" + via("along", *names) + ".")
    return usual[0]


def _spacing(data: Data, column: int) -> float:
    """The data's own step; for scattered data, the side of the cell that a row has to itself."""
    variable, values = data.inputs[column], data.x[:, column]
    step = find_step(values, variable.is_date, variable.zone)
    if step is None:
        raise SettingsError(f"{variable.name!r} is constant in the data, so they show no rate along it.")
    if step.is_regular:
        return step.length
    dimensions = 2 if column in (places.map_columns(data) or ()) else 1
    return float(f"{np.ptp(values) / len(np.unique(values)) ** (1 / dimensions):.2g}")


def _derivative_step(record: Record, column: int) -> float:
    """The shortest at which the matrix's nugget does not pass for slope.

    Below that, a slope's variance goes as 1 / step². Above, it is level until the step smooths the function.
    """
    data, engine = record.data, record.engine()
    steps = _TRIAL_STEPS * _spacing(data, column)
    order = np.argsort(data.x[:, column], kind="stable")
    rows = data.x[order[((np.arange(_TRIAL_ROWS) + 0.5) * len(order) / _TRIAL_ROWS).astype(np.int64)]]
    points = np.repeat(rows[:, None], 1 + len(steps), axis=1)
    points[:, 1:, column] += steps
    states = states_to_draw(record, engine, len(points), 1) * (
        affordable_draws(record, 0) // _DRAWS_A_TRIAL_DRAW
    )
    with blas.one_thread():
        field = engine.at(points.reshape(-1, len(data.inputs)))
        drawn = field.draw(states, generator(record.settings.seed, Purpose.QUESTION))
    drawn = drawn.reshape(len(states), *points.shape[:2])
    variances = ((drawn[..., 1:] - drawn[..., :1]) / steps).var(axis=0) + 1e-300
    ratios = np.median(variances[:, :-1] / variances[:, 1:], axis=0)
    # If it never settles, the nugget's excess and the smoothing's loss about cancel where it is flattest.
    return float(steps[1 + np.argmax(ratios <= _SETTLED) if ratios.min() <= _SETTLED else ratios.argmin()])
