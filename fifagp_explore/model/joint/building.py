"""From a formula and data to a `JointModel`, or to an error that says why there is none."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import coordinates
from fifagp_explore.model.factors import column_of, given_grid, strongest_cycle
from fifagp_explore.model.formula import FactorSpelling
from fifagp_explore.model.joint import priors
from fifagp_explore.model.joint.formula import Group, JointFormula, KernelCall
from fifagp_explore.model.joint.frame import Extent, Frame
from fifagp_explore.model.joint.model import Extra, JointFactor, JointModel, degrees_of_freedom
from fifagp_explore.model.joint.names import component_names
from fifagp_explore.model.joint.priors import NormalPrior
from fifagp_explore.model.likelihoods import LIKELIHOODS, Latent
from fifagp_explore.model.settings import Priors, Settings
from fifagp_explore.model.terms import (
    Choices,
    check_fittable,
    check_grid_names,
    left_out,
    row_weights,
    variance_of,
)

GRID_SIZE = 60
_PRIOR_SDS_SHOWN, _ROWS_A_WAVE, _MOST_WAVES = 3.0, 12, 7


class _Vector:
    """The hyperparameters' priors, as they are added."""

    def __init__(self, usual: int) -> None:
        self.priors, self.extras = [NormalPrior(0.0, 0.0)] * usual, list[Extra]()

    def add(self, name: str, prior: NormalPrior, shown: Callable[[Any], Any] = np.asarray) -> int:
        self.extras.append(Extra(len(self.priors), name, shown))
        self.priors.append(prior)
        return len(self.priors) - 1


class Groundwork:
    """What is measured of the data for any joint model in these groups of inputs, kept for the next one."""

    def __init__(self, groups: list[Group]) -> None:
        self._groups = groups
        self._measured: tuple[Frame, priors.Sizes] | None = None

    def of(self, data: Data, response: Floats, weights: Floats) -> tuple[Frame, priors.Sizes]:
        if self._measured is None:
            self._measured = Frame(data, self._groups), priors.measure_sizes(data.x, response, weights)
        return self._measured


def build_joint(
    data: Data,
    settings: Settings,
    spelled: JointFormula,
    choices: Choices | None = None,
    groundwork: Groundwork | None = None,
) -> JointModel:
    check_fittable(data, settings)
    likelihood, given = LIKELIHOODS[settings.likelihood], settings.priors or Priors()
    likelihood.check(data, has_flat_noise_prior=False)
    spelled = _reconciled(spelled, settings, isinstance(likelihood, Latent))
    centre, scale = likelihood.centre_and_scale(data.y)
    response, weights = (data.y - centre) / scale, row_weights(data)
    signal = variance_of(given.signal or (0.0, 0.0), settings.signal_sd, scale)
    noise = variance_of(given.noise or (0.0, 0.0), likelihood.noise_sd or settings.noise_sd, scale)
    frame, sizes = (groundwork or Groundwork(_groups(data, spelled))).of(data, response, weights)

    known = iter(choices.periods if choices else ())
    periods = [
        [next(known, None) or _period(call, data, settings) for call in each.factors]
        for each in spelled.components
    ]
    names = component_names(data, spelled.components, periods)
    noise_at = len(names) + sum(map(len, periods))
    vector, terms, growths = _Vector(noise_at + 1), [], {}
    factors: list[JointFactor] = []
    has_medium = any(call.range == "medium" for each in spelled.components for call in each.factors)
    has_trend = bool(spelled.line) or "trend" in names
    for term, (component, name, own) in enumerate(zip(spelled.components, names, periods, strict=True)):
        vector.priors[term] = _held(signal.fixed) or sizes.of_component(component.factors, has_trend)
        terms.append(tuple(range(len(factors), len(factors) + len(own))))
        for number in range(len(own)):
            calls = list(zip(component.factors, own, strict=True))
            factors.append(
                _factor(calls, number, name, len(names) + len(factors), frame, settings, vector, has_medium)
            )
        if component.growth is not None:
            growths[term] = frame.extents[component.growth,], vector.add(f"growth[{name}]", priors.GROWTH)
    check_grid_names({factor.name: factor.keys for factor in factors}, settings)
    vector.priors[noise_at] = _held(noise.fixed) or sizes.of_noise()
    waves = _waves(data, frame, vector) if spelled.noise == "varying" else ()
    freedom_at = None
    if spelled.noise == "student":
        freedom_at = vector.add("degrees_of_freedom", priors.FREEDOM, degrees_of_freedom)
    used = {column for extent in frame.extents.values() for column in extent.inputs}
    return JointModel(
        data=data,
        formula=str(spelled),
        factors=tuple(factors),
        terms=tuple(terms),
        least_terms=len(terms),
        response=response,
        weights=weights,
        centre=centre,
        scale=scale,
        signal=signal,
        noise=noise,
        likelihood=likelihood,
        notes=tuple(choices.notes if choices else left_out(data, used)),
        spelled=spelled,
        frame=frame,
        names=names,
        priors=tuple(vector.priors),
        extras=tuple(vector.extras),
        growths=growths,
        waves=waves,
        freedom_at=freedom_at,
    )


def _reconciled(spelled: JointFormula, settings: Settings, is_latent: bool) -> JointFormula:
    """With whatever the settings add to it, so that it alone repeats the model."""
    for name in ("noise", "solver"):
        written, given = getattr(spelled, name), getattr(settings, name)
        if written and given and written != given:
            raise SettingsError(
                f"The model has {name}={written}, but {name} is {given!r}. Give only one of them."
            )
    noise, solver = spelled.noise or settings.noise, spelled.solver or settings.solver
    if is_latent and noise not in (None, "normal"):
        raise SettingsError(f"The {settings.likelihood} likelihood has normal noise only. Leave noise out.")
    if settings.method == "paper":
        raise SettingsError('A joint model has no published Gibbs steps. Use method="collapsed".')
    if settings.terms != "auto":
        raise SettingsError(
            f"terms is {settings.terms}, but a joint model has no products to add. Leave terms out."
        )

    def named(call: KernelCall) -> KernelCall:
        return call if call.kernel else replace(call, kernel=settings.usual_kernel, period=settings.period)

    components = tuple(each._replace(factors=tuple(map(named, each.factors))) for each in spelled.components)
    if any(call.repeats and len(call.groups[0]) > 1 for each in components for call in each.factors):
        raise SettingsError("A place cannot be periodic. Choose another kernel.")
    return JointFormula(components, spelled.line, None if noise == "normal" else noise, solver)


def _groups(data: Data, spelled: JointFormula) -> list[Group]:
    groups = [group for each in spelled.components for call in each.factors for group in call.groups]
    groups += [(each.growth,) for each in spelled.components if each.growth is not None]
    if spelled.noise == "varying":
        globe = {data.inputs[column].name for column in (coordinates.globe_columns(data) or ())[:1]}
        groups += [
            (name,) for group in list(groups) for name in group if len(group) == 1 or name not in globe
        ]
    return list(dict.fromkeys([*groups, *spelled.line]))


def _held(variance: float | None) -> NormalPrior | None:
    return None if variance is None else NormalPrior(math.log(variance) / 2, 0.0)


def _period(call: KernelCall, data: Data, settings: Settings) -> float | None:
    if not call.repeats:
        return None
    column = column_of(data, call.groups[0][0])
    return (
        call.period
        or call.near
        or settings.period
        or float(f"{strongest_cycle(data.x[:, [column]], data.y):.9g}")
    )


def _factor(
    calls: list[tuple[KernelCall, float | None]],
    number: int,
    component: str,
    length_at: int,
    frame: Frame,
    settings: Settings,
    vector: _Vector,
    has_medium: bool,
) -> JointFactor:
    """One of a component's `calls`, each of which comes with its period."""
    call, period = calls[number]
    first, *others = extents = tuple(frame.extents[group] for group in call.groups)
    partner = next((own for other, own in calls if own and other.groups == call.groups), None)
    name = component
    if len(calls) > 1:
        role = "shape" if period else "drift" if partner else ", ".join(call.groups[0])
        is_repeated = (
            sum(other.groups[0] == call.groups[0] and bool(own) == bool(period) for other, own in calls) > 1
        )
        name = f"{component}: {role} {number + 1}" if is_repeated else f"{component}: {role}"
    # A cycle's length-scale is that of its shape, which a grid for the input as a whole does not suit.
    is_cycle = call.kernel == "cycle"
    keys = (
        [name] if is_cycle else [name, component, call.groups[0][0] if len(call.groups[0]) == 1 else "place"]
    )
    grid = given_grid(keys, settings) if not is_cycle or isinstance(settings.length_scales, dict) else None
    prior = priors.of_length_scale(call, first, period, partner, has_medium)
    candidates = np.exp(
        prior.centre + prior.spread * np.linspace(-1, 1, GRID_SIZE if prior.spread else 1) * _PRIOR_SDS_SHOWN
    )
    if grid is not None:
        candidates = np.array(grid, dtype=np.float64)
        prior = NormalPrior(float(np.log(candidates).mean()), float(len(candidates) > 1))
    vector.priors[length_at], period_at = prior, None
    if is_cycle and period and not call.period:
        period_at = vector.add(f"period[{component}]", priors.of_period(period, first), np.exp)
    stretches = ["stretch"] if first.is_worldwide else ["stretch", "skew"]
    stretch_at = tuple(vector.add(f"{each}[{name}]", priors.STRETCH) for each in stretches if call.stretch)
    scales_at = tuple(
        vector.add(
            f"length_scale[{name}: {', '.join(group)}]",
            priors.of_length_scale(call, extent, None, None),
            np.exp,
        )
        for group, extent in zip(call.groups[1:], others, strict=True)
    )
    assert call.kernel is not None
    return JointFactor(
        spelling=FactorSpelling("input", (name,)),
        columns=tuple(column for extent in extents for column in extent.inputs),
        locate=frame,
        units=first.units,
        sites=frame.sites,
        site_of_row=frame.site_of_row,
        kernel_name=call.kernel,
        period=period,
        candidates=candidates,
        grid_is_given=grid is not None,
        call=call,
        extents=extents,
        grid_keys=keys,
        length_at=length_at,
        period_at=period_at,
        stretch_at=stretch_at,
        scales_at=scales_at,
    )


def _waves(data: Data, frame: Frame, vector: _Vector) -> tuple[tuple[Extent, int, int], ...]:
    """Along each single input. Longitude has none, since it would make a seam."""
    lines = {group[0]: extent for group, extent in frame.extents.items() if len(group) == 1}
    count = int(np.clip(min(len(data.y) // _ROWS_A_WAVE, _MOST_WAVES) // len(lines), 2, _MOST_WAVES))
    return tuple(
        (extent, number, vector.add(f"noise_shape[{name}: {number}]", priors.of_noise_wave(number)))
        for name, extent in lines.items()
        for number in range(1, count + 1)
    )
