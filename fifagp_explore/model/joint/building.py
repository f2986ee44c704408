"""From a formula and data to a `JointModel`, or to an error that says why there is none."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import coordinates
from fifagp_explore.model.factors import column_of, given_grid, strongest_cycle
from fifagp_explore.model.formula import ParsedFactor, quoted
from fifagp_explore.model.joint import linear, priors
from fifagp_explore.model.joint.amplitudes import GrowthProfile, LocalRoughness, Profile
from fifagp_explore.model.joint.formula import AmplitudeCall, Effect, Group, JointFormula, KernelCall
from fifagp_explore.model.joint.frame import Extent, Frame
from fifagp_explore.model.joint.model import Extra, JointFactor, JointModel, degrees_of_freedom
from fifagp_explore.model.joint.names import component_names
from fifagp_explore.model.joint.priors import BroadPriors, NormalPrior
from fifagp_explore.model.joint.shrinkage import ShrinkagePriors
from fifagp_explore.model.likelihoods import likelihood_for
from fifagp_explore.model.settings import Priors, Settings
from fifagp_explore.model.terms import (
    Choices,
    check_fittable,
    check_grid_names,
    left_out,
    row_weights,
    variance_of,
)

GRID_SIZE = 60  # values of a length-scale whose grid is not given
_PRIOR_SDS_SHOWN = 3.0  # each side, by that grid until a fit has placed it
_ROWS_A_WAVE = 12  # of heteroscedastic noise
_MOST_WAVES = 7


class Groundwork:
    """What is measured of the data for any joint model. A search keeps it from one model to the next.

    Args:
        groups: Inputs that every model's frame is to have, so that all have the same sites.
    """

    def __init__(self, data: Data, settings: Settings, groups: Iterable[Group] = ()) -> None:
        check_fittable(data, settings)
        self.data = data
        self.likelihood = likelihood_for(data, settings.likelihood, settings.bounds, False)
        values = self.likelihood.rough_latent(data)
        self.centre, self.scale = self.likelihood.centre_and_scale(values)
        self.response = (values - self.centre) / self.scale
        self.weights = row_weights(data)
        self._groups = list(groups)
        self._known: dict[object, Any] = {}

    def frame(self, groups: Iterable[Group], is_local: bool, is_of_kernel: bool = True) -> Frame:
        groups = tuple(dict.fromkeys([*(self._groups if is_of_kernel else ()), *groups]))
        return self._once((groups, is_local), lambda: Frame(self.data, groups, is_local))

    def sizes(self, columns: tuple[int, ...]) -> priors.Sizes:
        """With neighbours found along these inputs."""
        return self._once(
            columns, lambda: priors.measure_sizes(self.data.x[:, columns], self.response, self.weights)
        )

    def profile(self, frame: Frame, call: AmplitudeCall) -> Profile:
        extent = frame.extents[call.group]
        if call.kind == "growth":
            return GrowthProfile(extent)
        return self._once((frame, call), lambda: LocalRoughness(frame, extent, self.response))

    def _once(self, key: object, measure: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = measure()
        return self._known[key]


def build_joint(
    data: Data,
    settings: Settings,
    parsed: JointFormula,
    choices: Choices | None = None,
    groundwork: Groundwork | None = None,
) -> JointModel:
    groundwork = groundwork or Groundwork(data, settings)
    return _Builder(groundwork, settings, _reconciled(groundwork, parsed, settings), choices).model()


class _Builder:
    """The order in which it adds hyperparameters is the layout of saved runs' vectors."""

    def __init__(
        self, groundwork: Groundwork, settings: Settings, parsed: JointFormula, choices: Choices | None
    ) -> None:
        self._groundwork = groundwork
        self._data = data = groundwork.data
        self._settings = settings
        self._parsed = parsed
        self._choices = choices
        self._frame = groundwork.frame(_frame_groups(data, parsed), parsed.clock == "local")
        known = iter(choices.periods if choices else ())
        self._periods = [
            [next(known, None) or _period(call, data, settings) for call in each.factors]
            for each in parsed.components
        ]
        self._names = component_names(data, parsed, self._periods)
        self._noise_at = len(self._names) + sum(map(len, self._periods))
        self._vector = [NormalPrior(0.0, 0.0)] * (self._noise_at + 1)
        self._extras: list[Extra] = []
        self._priors = self._choose_priors()

    def model(self) -> JointModel:
        groundwork = self._groundwork
        settings = self._settings
        parsed = self._parsed
        given = settings.priors or Priors()
        likelihood = groundwork.likelihood
        signal = variance_of(given.signal or (0.0, 0.0), settings.signal_sd, groundwork.scale)
        noise_sd = likelihood.noise_sd or settings.noise_sd
        noise = variance_of(given.noise or (0.0, 0.0), noise_sd, groundwork.scale)
        terms = []
        amplitudes = {}
        factors: list[JointFactor] = []
        for term, (component, name) in enumerate(zip(parsed.components, self._names, strict=True)):
            self._vector[term] = _held(signal.fixed) or self._priors.of_sd(component.factors)
            terms.append(tuple(range(len(factors), len(factors) + len(component.factors))))
            for number in range(len(component.factors)):
                factors.append(self._factor(term, number, len(self._names) + len(factors)))
            if call := component.amplitude:
                prior = priors.GROWTH if call.kind == "growth" else priors.ROUGHNESS
                at = self._add(f"{call.kind}[{name}]", prior)
                amplitudes[term] = groundwork.profile(self._frame, call), at
        check_grid_names({factor.name: factor.keys for factor in factors}, settings)
        self._vector[self._noise_at] = _held(noise.fixed) or self._priors.of_noise()
        waves = self._waves() if parsed.noise == "varying" else ()
        freedom_at = None
        if parsed.noise == "student":
            freedom_at = self._add("degrees_of_freedom", priors.FREEDOM, degrees_of_freedom)
        linear_part = self._linear_part()
        names = [name for group in [*parsed.kernel_groups, *parsed.line] for name in group]
        used = {column_of(self._data, name) for name in [*names, *(each.input for each in parsed.effects)]}
        may_vanish = parsed.shrinks and signal.fixed is None and not given.signal
        return JointModel(
            data=self._data,
            formula=str(parsed),
            factors=tuple(factors),
            terms=tuple(terms),
            least_terms=len(terms),
            response=groundwork.response,
            weights=groundwork.weights,
            centre=groundwork.centre,
            scale=groundwork.scale,
            signal=signal,
            noise=noise,
            likelihood=likelihood,
            notes=tuple(self._choices.notes if self._choices else left_out(self._data, used)),
            parsed=parsed,
            frame=self._frame,
            names=self._names,
            priors=tuple(self._vector),
            vanishing=tuple(range(len(terms))) if may_vanish else (),
            extras=tuple(self._extras),
            linear=linear_part,
            amplitudes=amplitudes,
            waves=waves,
            freedom_at=freedom_at,
        )

    def _choose_priors(self) -> BroadPriors:
        data = self._data
        parsed = self._parsed
        has_trend = bool(parsed.line) or "trend" in self._names
        has_medium = any(call.range == "medium" for each in parsed.components for call in each.factors)
        if not parsed.shrinks:
            return BroadPriors(self._groundwork.sizes(tuple(range(len(data.inputs)))), has_trend, has_medium)
        first = parsed.components[0].factors
        columns = tuple(column_of(data, name) for call in first for group in call.groups for name in group)
        sizes = self._groundwork.sizes(columns)
        if noise_sd := self._groundwork.likelihood.noise_sd:  # the latent scale is then the noise's
            sizes = priors.Sizes(noise_sd, noise_sd, noise_sd)
        return ShrinkagePriors(sizes, has_trend, has_medium)

    def _add(
        self, name: str, prior: NormalPrior, shown: Callable[[Any], Any] = np.asarray, has_units: bool = False
    ) -> int:
        self._extras.append(Extra(len(self._vector), name, shown, has_units))
        self._vector.append(prior)
        return len(self._vector) - 1

    def _factor(self, term: int, number: int, length_at: int) -> JointFactor:
        settings = self._settings
        component = self._names[term]
        calls = list(zip(self._parsed.components[term].factors, self._periods[term], strict=True))
        call, period = calls[number]
        first, *others = extents = tuple(self._frame.extents[group] for group in call.groups)
        cycles = [(own, bool(other.period)) for other, own in calls if own and other.groups == call.groups]
        name = component
        if len(calls) > 1:
            role = "shape" if period else "drift" if cycles else ", ".join(call.groups[0])
            alike = sum(
                other.groups[0] == call.groups[0] and bool(own) == bool(period) for other, own in calls
            )
            name = f"{component}: {role} {number + 1}" if alike > 1 else f"{component}: {role}"
        if period:
            prior = self._priors.of_shape(call, period)
        elif cycles and not call.range:
            prior = self._priors.of_drift(first, *cycles[0])
        elif others and self._parsed.shrinks and len(first.columns) == 1:
            prior = self._priors.of_further_scale(call, first)
        else:
            prior = self._priors.of_length_scale(call, first)
        # A cycle's length-scale is that of its shape, which a grid for the input as a whole does not suit.
        is_cycle = call.kernel == "cycle"
        along = call.groups[0][0] if len(call.groups[0]) == 1 else "place"
        keys = [name] if is_cycle else [name, component, along]
        grid = (
            given_grid(keys, settings) if not is_cycle or isinstance(settings.length_scales, dict) else None
        )
        if grid is None:
            shown = np.linspace(-_PRIOR_SDS_SHOWN, _PRIOR_SDS_SHOWN, GRID_SIZE if prior.spread else 1)
            candidates = np.exp(prior.centre + prior.spread * shown)
        else:
            candidates = np.array(grid, dtype=np.float64)
            prior = NormalPrior(float(np.log(candidates).mean()), float(len(candidates) > 1))
        self._vector[length_at] = prior
        period_at = None
        if is_cycle and period and not call.period:
            period_at = self._add(f"period[{component}]", priors.of_period(period, first), np.exp)
        stretches = (["stretch"] if first.is_worldwide else ["stretch", "skew"]) if call.stretch else []
        stretch_at = tuple(self._add(f"{each}[{name}]", self._priors.stretch) for each in stretches)
        scales_at = tuple(
            self._add(
                f"length_scale[{name}: {', '.join(group)}]",
                self._priors.of_further_scale(call, extent),
                np.exp,
            )
            for group, extent in zip(call.groups[1:], others, strict=True)
        )
        assert call.kernel is not None
        return JointFactor(
            spelling=ParsedFactor("input", (name,)),
            columns=tuple(column for extent in extents for column in extent.inputs),
            locate=self._frame,
            units=first.units,
            sites=self._frame.sites,
            site_of_row=self._frame.site_of_row,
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
            is_power_law=self._parsed.shrinks,
        )

    def _waves(self) -> tuple[tuple[Extent, int, int], ...]:
        """Along each single input. Longitude has none, since it would make a seam."""
        groups = _frame_groups(self._data, self._parsed)
        lines = {group[0]: self._frame.extents[group] for group in groups if len(group) == 1}
        affordable = min(len(self._data.y) // _ROWS_A_WAVE, _MOST_WAVES) // len(lines)
        return tuple(
            (extent, number, self._add(f"noise_shape[{name}: {number}]", priors.of_noise_wave(number)))
            for name, extent in lines.items()
            for number in range(1, max(affordable, 2) + 1)
        )

    def _linear_part(self) -> linear.LinearPart:
        data = self._data
        parsed = self._parsed
        of_trend = [group for call in parsed.components[0].factors for group in call.groups[:1]]
        blocks: list[linear.LinearBlock] = [linear.Constant()]
        for group in parsed.line:
            frame = self._frame
            if group not in frame.extents:
                frame = self._groundwork.frame([group], False, is_of_kernel=False)
            extent = frame.extents[group]
            blocks.append(
                linear.Slopes(data, frame, extent, self._priors.of_slope(extent, group in of_trend))
            )
            if parsed.shrinks and group not in of_trend:
                blocks[-1].component = f"effect of {', '.join(group)}"
        for kind, name in dict.fromkeys(each[:2] for each in parsed.effects):
            own = [each for each in parsed.effects if each[:2] == (kind, name)]
            blocks.append(block := _block(data, own))
            if kind == "quadratic":
                continue
            label = name if kind in ("category", "spline") else f"{kind}s along {name}"
            block.sd_at = self._add(f"effect_sd[{label}]", priors.EFFECT_SD, np.exp, has_units=True)
        return linear.LinearPart(blocks, data.x[0])


def _block(data: Data, effects: list[Effect]) -> linear.LinearBlock:
    """Of effects of one kind and one input."""
    kind, name = effects[0][:2]
    column = column_of(data, name)
    if kind in ("step", "event"):
        return (linear.Steps if kind == "step" else linear.Events)(data, column, effects)
    if kind == "quadratic":
        return linear.Quadratic(data, column)
    block = linear.Levels(data, column) if kind == "category" else linear.Spline(data, column)
    block.component = f"effect of {name}"
    return block


def _reconciled(groundwork: Groundwork, parsed: JointFormula, settings: Settings) -> JointFormula:
    """With whatever the settings add to it, so that it alone repeats the model."""
    for name in ("noise", "solver"):
        written = getattr(parsed, name)
        given = getattr(settings, name)
        if written and given and written != given:
            raise SettingsError(
                f"The model has {name}={written}, but {name} is {given!r}. Give only one of them."
            )
    noise = parsed.noise or settings.noise or "normal"
    groundwork.likelihood.check_noise(noise)
    if settings.method == "paper":
        raise SettingsError('A joint model has no published Gibbs steps. Use method="collapsed".')
    if settings.terms != "auto":
        raise SettingsError(
            f"terms is {settings.terms}, but a joint model has no products to add. Leave terms out."
        )
    numeric = [name for group in [*parsed.kernel_groups, *parsed.line] for name in group]
    for name in [*numeric, *(each.input for each in parsed.effects if each.kind != "category")]:
        if groundwork.data.inputs[column_of(groundwork.data, name)].levels:
            raise SettingsError(f"{name!r} is text, so it has no distances. Write category({quoted(name)}).")

    def named(call: KernelCall) -> KernelCall:
        return call if call.kernel else replace(call, kernel=settings.usual_kernel, period=settings.period)

    components = tuple(each._replace(factors=tuple(map(named, each.factors))) for each in parsed.components)
    if any(call.repeats and len(call.groups[0]) > 1 for each in components for call in each.factors):
        raise SettingsError("A place cannot be periodic. Choose another kernel.")
    return parsed._replace(
        components=components,
        noise=None if noise == "normal" else noise,
        solver=parsed.solver or settings.solver,
    )


def _frame_groups(data: Data, parsed: JointFormula) -> list[Group]:
    """Those that the covariance or the noise depends on."""
    groups = parsed.kernel_groups
    if parsed.noise == "varying":
        globe = {data.inputs[column].name for column in (coordinates.globe_columns(data) or ())[:1]}
        groups += [(name,) for group in groups for name in group if len(group) == 1 or name not in globe]
        groups += [] if parsed.shrinks else parsed.line
    return list(dict.fromkeys(groups))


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
