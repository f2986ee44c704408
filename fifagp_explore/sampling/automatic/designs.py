"""The models that the search moves among, and the one that it starts from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from fifagp_explore.data import Data
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.formula import (
    AmplitudeCall,
    Effect,
    Group,
    JointFormula,
    KernelCall,
    ParsedComponent,
)
from fifagp_explore.model.likelihoods import LIKELIHOODS
from fifagp_explore.model.settings import AUTO
from fifagp_explore.sampling.automatic.geometry import Geometry, count_sites
from fifagp_explore.sampling.automatic.odds import ODDS
from fifagp_explore.sampling.automatic.periods import Period, Timeline
from fifagp_explore.sampling.joint.preparation import MOST_CHAINED_ON_A_MAP

ROUGH, MIDDLING, SMOOTH, ANALYTIC = ROUGHNESS = ("matern12", "matern32", "matern52", "squared_exponential")
MAIN = "main"
_MOST_HODLR_PLACES = 100  # up to here HODLR is as quick as the sparse solver, and it is as good as exact


class Design(NamedTuple):
    """A model's components by the role that each plays, and the rest of its formula.

    Attributes:
        odds: The log prior odds of each candidate that it has, by any name. A cycle's is its role.
    """

    parts: dict[str, ParsedComponent]
    formula: JointFormula
    odds: dict[object, float]

    @property
    def parsed(self) -> JointFormula:
        return self.formula._replace(components=tuple(self.parts.values()))

    @property
    def log_prior(self) -> float:
        return sum(self.odds.values())

    @property
    def cycles(self) -> dict[str, KernelCall]:
        return {role: part.factors[0] for role, part in self.parts.items() if part.factors[0].repeats}

    def with_odds(self, name: object, odds: float) -> "Design":
        return self._replace(odds=self.odds | {name: odds})

    def with_part(self, role: str, part: ParsedComponent, odds: float | None = None) -> "Design":
        changed = self._replace(parts=self.parts | {role: part})
        return changed if odds is None else changed.with_odds(role, odds)

    def with_call(self, role: str, factor: int, **changes: Any) -> "Design":
        calls = list(self.parts[role].factors)
        calls[factor] = replace(calls[factor], **changes)
        return self.with_part(role, self.parts[role]._replace(factors=tuple(calls)))

    def with_options(self, **options: Any) -> "Design":
        return self._replace(formula=self.formula._replace(**options))

    def with_effect(self, effect: Effect, odds: float) -> "Design":
        return self.with_options(effects=(*self.formula.effects, effect)).with_odds(effect, odds)

    def without(self, candidate: str | Effect) -> "Design":
        """A role, or an effect."""
        return Design(
            {role: part for role, part in self.parts.items() if role != candidate},
            self.formula._replace(effects=tuple(each for each in self.formula.effects if each != candidate)),
            {name: odds for name, odds in self.odds.items() if name != candidate},
        )


class Designer:
    """Spells components within what the settings allow."""

    def __init__(self, data: Data, settings: Settings, geometry: Geometry) -> None:
        self.data = data
        self.settings = settings
        self.geometry = geometry
        self.timeline = Timeline.of(data, geometry.time[0]) if geometry.time else None
        grids = settings.length_scales
        # One grid for every kernel would make copies of them, and tie a cycle's drift to the wrong scale.
        self._has_one_grid = bool(grids) and (not isinstance(grids, Mapping) or geometry.where[0][0] in grids)
        is_matern = settings.kernel == AUTO or KERNELS[settings.kernel].order is not None
        # Many places always show some anisotropy, and two more hyperparameters cost them nothing.
        self._is_stretched = geometry.has_place and count_sites(data) > MOST_CHAINED_ON_A_MAP
        self._is_whole = is_matern and not self._has_one_grid

    def call(self, kernel: str, groups: tuple[Group, ...], reach: str | None = None) -> KernelCall:
        """`kernel` is the usual one for such a component."""
        kernel = kernel if self.settings.kernel == AUTO else self.settings.kernel
        return KernelCall(kernel, groups, reach, stretch=self._is_stretched and len(groups[0]) == 2)

    def first(self) -> Design:
        geometry = self.geometry
        noise = self.settings.noise
        formula = JointFormula(
            (),
            line=(*geometry.where, *geometry.through, *geometry.covariates),
            effects=tuple(Effect("category", name) for name in geometry.categories),
            noise=None if noise == "normal" else noise,
            priors="shrinkage",
        )
        if not geometry.is_series:
            return Design(self._of_a_map(), formula, {})
        assert self.timeline is not None
        design = Design(self._of_a_series(), formula, {})
        # A weekly cycle must first show itself as a steady one, or its drift would stand in for the weather.
        for period in self.timeline.calendar():
            design = design if period.name == "weekly" else self.with_cycle(design, period)
        return design

    def _of_a_series(self) -> dict[str, ParsedComponent]:
        """A structural time series' wandering level and slope (Harvey, 1989), and a short range."""
        usual: dict[str, tuple[str, str | None]] = {
            "level": (ROUGH, "endless"),
            "trend": (MIDDLING, "long"),
            MAIN: (ROUGH, "short"),
        }
        if LIKELIHOODS[
            self.settings.likelihood
        ].noise_sd:  # signs alone cannot tell anything rough from noise
            usual = {"trend": usual["trend"], MAIN: (SMOOTH, "medium")}
        if not self._is_whole:  # the others would each need the compressed matrix, at many times the cost
            usual = ({} if self._has_one_grid else {"trend": usual["trend"]}) | {MAIN: (MIDDLING, None)}
        return {
            role: ParsedComponent((self.call(kernel, self.geometry.where, reach),))
            for role, (kernel, reach) in usual.items()
        }

    def _of_a_map(self) -> dict[str, ParsedComponent]:
        """Two scales, since the evidence is ruled by the finest, and gaps are filled by the coarsest."""
        geometry = self.geometry
        parts = {MAIN: self.everywhere(MIDDLING if geometry.has_place else SMOOTH)}
        if geometry.through:  # or the main component would turn into one of these
            parts["lasting"] = ParsedComponent((replace(self.call(ROUGH, geometry.where), stretch=False),))
            parts |= {group[0]: ParsedComponent((self.call(ROUGH, (group,)),)) for group in geometry.through}
        elif geometry.has_place and not self._has_one_grid:
            parts["level"] = self.everywhere(ROUGH, "endless")
        return parts

    def everywhere(self, kernel: str, reach: str | None = None) -> ParsedComponent:
        """A component that varies with the place and along each further coordinate."""
        through = (self.call(ROUGH, (group,)) for group in self.geometry.through)
        return ParsedComponent((self.call(kernel, self.geometry.where, reach), *through))

    def with_cycle(self, design: Design, period: Period) -> Design:
        """In a series it may drift and grow. On a map it may change from place to place."""
        time = self.geometry.time
        timeline = self.timeline
        assert time is not None
        assert timeline is not None
        calls = [period.call(time)]
        if not self.geometry.is_series:
            calls.append(replace(self.call(MIDDLING, self.geometry.where, "long"), stretch=False))
        elif self._is_whole:
            calls.append(self.call(ROUGH, (time,)))
        amplitude = AmplitudeCall("growth", time) if period.name and self.geometry.is_series else None
        odds = getattr(ODDS, f"{period.name}_cycle") if period.name else timeline.odds(period.length)
        odds += ODDS.growth if amplitude else 0.0
        return design.with_part(f"cycle {period.length}", ParsedComponent(tuple(calls), amplitude), odds)

    def finished(self, design: Design) -> JointFormula:
        """With its solver."""
        settings = self.settings
        if self.geometry.is_series:
            return design.parsed._replace(solver=settings.solver)
        is_small = count_sites(self.data) <= _MOST_HODLR_PLACES and settings.neighbours == Settings.neighbours
        return design.parsed._replace(solver=settings.solver or ("hodlr" if is_small else "sparse"))
