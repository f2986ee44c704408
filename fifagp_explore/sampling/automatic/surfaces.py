"""The search for a model of two or more inputs.

It starts from one isotropic component, and takes each change that raises the evidence by more than its toll.
The evidence is ruled by the finest scale, while gaps are filled by the coarsest, so held-out blocks have the
last word among the best few.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.formula import JointFormula
from fifagp_explore.model.settings import AUTO
from fifagp_explore.model.wild import some_rows
from fifagp_explore.sampling.automatic import noise
from fifagp_explore.sampling.automatic.contenders import MAIN, Contender, Contest, Design
from fifagp_explore.sampling.automatic.geometry import count_sites, cycles_of, geometry_of
from fifagp_explore.sampling.automatic.moves import ANALYTIC, MIDDLING, ROUGH, SMOOTH, Changes
from fifagp_explore.sampling.automatic.products import better_products, needed_products
from fifagp_explore.sampling.automatic.trials import Decision, Trials
from fifagp_explore.sampling.family import Glimpse
from fifagp_explore.sampling.joint.climbing import Mode, relayed
from fifagp_explore.sampling.joint.solvers.hodlr import map_seconds
from fifagp_explore.sampling.joint.solvers.sparse import sparse_seconds

_LEAST_ROWS, _LEAST_SITES_FOR_BLOCKS, _MOST_ANALYTIC_SITES, _ROWS_FOR_NOISE = 15, 1500, 2500, 2500
_ABOUT_AS_FAST, _FINALISTS, _SURE, _LEAST_BLOCK_GAIN = 1.1, 4, 1.5, 0.01
# In log evidence: for each component, each stretch, and each slope or further input of a kernel.
_PART_TOLL, _STRETCH_TOLL, _INPUT_TOLL = 2.0, 3.0, 1.0
_MOST_SITES_FOR_CARE = 600
Steps = Generator[Glimpse, None, bool]


def first_guess(data: Data, settings: Settings) -> str:
    if products := needed_products(data, settings):
        return products.formula
    return _with_solver(Changes(geometry_of(data), _kernels(data, settings)).first().spelled, data, settings)


def search(data: Data, settings: Settings) -> Generator[Glimpse, None, Decision]:
    if products := needed_products(data, settings) or better_products(data, settings):
        return products
    if len(data.y) < _LEAST_ROWS:
        return Decision(first_guess(data, settings), ("There are too few rows to choose among models.",))
    found = _SurfaceSearch(data, settings)
    kind = yield from found.run()
    formula = _with_solver(found.best.design.spelled._replace(noise=kind), data, settings)
    start = (
        found.best.fit.mode.position if settings.likelihood == "gaussian" else None
    )  # else on another scale
    return Decision(formula, tuple(found.notes), start)


def _kernels(data: Data, settings: Settings) -> tuple[str, ...]:
    if settings.kernel != AUTO:
        return (settings.kernel,)
    return (ROUGH, MIDDLING, SMOOTH, ANALYTIC)[: 4 if count_sites(data) <= _MOST_ANALYTIC_SITES else 3]


def _with_solver(spelled: JointFormula, data: Data, settings: Settings) -> str:
    """HODLR wherever it is about as fast, since it is as good as exact."""
    sites, factors = count_sites(data), sum(len(each.factors) for each in spelled.components)
    is_quick = map_seconds(sites, factors) <= _ABOUT_AS_FAST * sparse_seconds(
        sites, settings.neighbours, factors
    )
    solver = settings.solver or (
        "hodlr" if is_quick and settings.neighbours == Settings.neighbours else "sparse"
    )
    return str(spelled._replace(solver=solver))


def _toll(design: Design) -> float:
    calls = [call for part in design.parts.values() for call in part.factors]
    inputs = len(design.line) + sum(len(call.groups) for call in calls)
    return (
        _PART_TOLL * len(design.parts)
        + _STRETCH_TOLL * sum(call.stretch for call in calls)
        + _INPUT_TOLL * inputs
    )


class _SurfaceSearch:
    def __init__(self, data: Data, settings: Settings) -> None:
        self._data, self._settings, self._geometry = data, settings, geometry_of(data)
        self._moves, self.notes = Changes(self._geometry, _kernels(data, settings)), list[str]()
        self._shown: Glimpse | None = None

    def run(self) -> Generator[Glimpse, None, str | None]:
        """The kind of noise. The model is left in `best`."""
        settings, data = self._settings, self._data
        is_gaussian = settings.likelihood == "gaussian"
        may_be_wild = (
            is_gaussian and settings.noise in (None, "student") and not noise.why_only_normal(data, settings)
        )
        yield from self._begin(None)
        if may_be_wild and (multipliers := noise.first_multipliers(data)) is not None:
            yield from self._begin(multipliers)
        yield from self._improve()
        yield from self._check_on_blocks()
        if not is_gaussian or settings.noise is not None or len(data.y) < 2 * _LEAST_ROWS:
            return settings.noise
        if notes := noise.why_only_normal(data, settings):
            self.notes += notes
            return None
        some = data.rows(some_rows(data.x, _ROWS_FOR_NOISE))
        trials = Trials(some, replace(settings, solver=None), noise.first_multipliers(some), self.best.theta)
        trials.shown = self._shown
        return (yield from noise.choose(trials, self.best.design.spelled, None))[0]

    def _begin(self, multipliers: Floats | None) -> Generator[Glimpse, None, None]:
        self._contest = Contest(self._data, self._settings, self._geometry, multipliers)
        self.best = yield from self._fit(self._moves.first(), None)
        self._tried = {self.best.design.spelled: self.best}

    def _fit(
        self, design: Design, like: Contender | None, is_reordered: bool = False
    ) -> Generator[Glimpse, None, Contender]:
        def shown(mode: Mode) -> Glimpse:
            self._shown = self._shown or self._contest.family(design).thinned_glimpse(mode)
            return self._shown

        order = None if like is None or is_reordered else like.fit.order
        return (yield from relayed(self._contest.fit(design, like, order), shown))

    def _lead(self, contender: Contender) -> float:
        """Over the best so far."""
        lead = (contender.evidence - _toll(contender.design)) - (self.best.evidence - _toll(self.best.design))
        return lead if math.isfinite(lead) and contender.is_as_named else -math.inf

    def _try(self, designs: Iterable[Design], is_afresh: bool = False) -> Steps:
        """Take the best of these if it surely beats what is in hand."""
        before, rivals = self.best, list[tuple[float, int, Contender]]()
        for design in designs:
            if design.spelled not in self._tried:
                self._tried[design.spelled] = yield from self._fit(design, before)
                if is_afresh:
                    other = yield from self._fit(design, None)
                    self._tried[design.spelled] = max(self._tried[design.spelled], other, key=self._lead)
            rival = self._tried[design.spelled]
            # A sketch of many rows only samples them, so all but a simpler model must lead beyond chance.
            # A further input or stretch must do so twice over: to miss one costs less than to miss a scale.
            extra, doubt = _toll(design) - _toll(before.design), rival.fit.doubt(before.fit)
            doubt *= 0 if extra < 0 else 2 if extra and len(design.parts) == len(before.design.parts) else 1
            rivals.append((self._lead(rival) - doubt, len(rivals), rival))
        lead, _, rival = max(rivals, default=(0.0, 0, before))
        if not lead > 0:
            return False
        self.best = rival
        self._shown = rival.family.thinned_glimpse(rival.fit.mode)
        return True

    def _roughen(self, role: str) -> Generator[Glimpse, None, None]:
        for factor in range(1 + len(self._geometry.through)):
            while (yield from self._try(self._moves.roughness(self.best.design, role, factor))):
                pass

    def _improve(self) -> Generator[Glimpse, None, None]:
        moves, geometry = self._moves, self._geometry
        yield from self._try(moves.interactions(self.best.design))
        for number in range(len(geometry.covariates)):
            yield from self._try(moves.covariates(self.best.design, number))
        for candidate in cycles_of(self._data, geometry):
            yield from self._try(moves.cycles(self.best.design, candidate))
        if len(self.best.family.model.frame.sites) <= _MOST_SITES_FOR_CARE:
            # With few rows, roughness, stretch and noise stand in for each other, so they are tried together.
            yield from self._try(moves.shapes(self.best.design), is_afresh=True)
        elif (yield from self._try(moves.stretches(self.best.design, MAIN))):
            self.best = yield from self._fit(self.best.design, self.best, is_reordered=True)
            self._tried = {self.best.design.spelled: self.best}
        yield from self._roughen(MAIN)
        yield from self._try(moves.one_distance(self.best.design))
        yield from self._roughen("lasting")
        for number in range(len(geometry.through)):
            yield from self._try(moves.shared(self.best.design, number))
        if (yield from self._try(moves.scales(self.best.design))):
            yield from self._roughen(MAIN)
            for role in ("long", "short", MAIN):
                yield from self._try(moves.stretches(self.best.design, role))
        for number in range(1 + len(geometry.through)):
            yield from self._try(moves.slopes(self.best.design, number))
        if len(self.best.design.parts) > 1:
            yield from self._try(moves.removals(self.best.design))

    def _check_on_blocks(self) -> Generator[Glimpse, None, None]:
        best, sites = self.best, len(self.best.family.model.frame.sites)
        kinds: dict[object, Contender] = {}
        for each in sorted(self._tried.values(), key=self._lead, reverse=True):
            # The best with each set of components and each roughness at the longest range.
            longest = each.design.parts.get("long", each.design.parts[MAIN]).factors[0].kernel
            kinds.setdefault((frozenset(each.design.parts), longest), each)
        rivals = [each for each in kinds.values() if each is not best and math.isfinite(self._lead(each))][
            : _FINALISTS - 1
        ]
        if sites < _LEAST_SITES_FOR_BLOCKS or not rivals:
            return
        own, gains = self._contest.block_scores(best), list[tuple[float, float, int]]()
        for rival in rivals if own else ():
            assert self._shown is not None
            yield self._shown
            # A share of the CRPS is about as many nats a row, so the evidence counts as one more fold.
            shares = [
                (mine - theirs) / mine.sum()
                for mine, theirs in zip(own, self._contest.block_scores(rival), strict=True)
            ]
            gain, doubt = (
                sum(each.sum() for each in shares),
                math.sqrt(sum(len(each) * each.var() for each in shares)),
            )
            gains.append(
                (gain - _SURE * doubt + min(self._lead(rival), 0.0) / sites, gain / len(shares), len(gains))
            )
        margin, gain, number = max(gains, default=(0.0, 0.0, 0))
        if margin > 0 and gain > _LEAST_BLOCK_GAIN:
            self.best = rivals[number]
            self.notes.append(
                f"Held-out blocks decided: this model fills them {gain:.0%} better than the likeliest one."
            )
