"""Gibbs sampler for a sum of tensor products of GPs (Moran and Wheeler, 2020, section 4.2).

A sweep draws any latent response (data augmentation), then the noise, the constant, and each factor. Given
the product g of its term's other factors, and the residual r without that term, a factor f is a GP observed
with heteroscedastic noise:

    r = g f(x) + noise.

The paper's method draws f by Algorithm 1, and then its hyperparameters given f. The collapsed method first
moves them by random-walk Metropolis with f integrated out, in `update`.
"""

import math
from typing import Any

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import symmetric
from fifagp_explore.model import Model, Settings
from fifagp_explore.model.likelihoods import WithinIntervals
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import chebyshev, paper
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.latent import draw_latent
from fifagp_explore.sampling.products import birth, exchange
from fifagp_explore.sampling.products.axis import Axis
from fifagp_explore.sampling.products.lattice import Grid, Lattice, as_grid
from fifagp_explore.sampling.products.rows import Rows, scatter
from fifagp_explore.sampling.products.surface import Observations, flat_surface
from fifagp_explore.sampling.products.update import Moves, Shelf, site_sums, update_factors
from fifagp_explore.sampling.state import Purpose, State, Stretch, generator, trace_type

INTERCEPT_VARIANCE = 4.0  # The constant's prior variance, which is wide for a standardised response.
_BIRTH_ROUNDS = 3  # A new term's factors are fitted in turn so many times, since each depends on the others.
_PROBES = 12  # The surface is traced at so many rows, to judge convergence.
_PILOT_SWEEPS = 50  # The length of each pilot run that compares the two mirrored modes.
# An exchange costs time in proportion to the rows, so it waits one more sweep for each so many.
_ROWS_AN_EXCHANGE = 3000
_LONE_UPDATES = 4  # A lone factor's hyperparameters are reported, and cost little beside the latent values.
# Moves along the grid. Small and large are mixed, since a posterior may be of any width, and nothing adapts.
_GRID_STEPS = np.array([-4, -2, -1, -1, 0, 0, 1, 1, 2, 4])
_SCALE_STEP = 0.15  # For the same reason, the sd of a move in log σ is log-uniform from this to 1.
_STEEPEST = 4.0  # The most that log σ² moves with each unit of the log length-scale.
_LONGEST_MOVE = 0.8  # In the logarithm of the length-scale, unless the grid's own step is longer.
_SHELF_SHARE = 0.05  # Each axis of each chain may hold this share of the cache's size on its shelf.


def probe_rows(model: Model) -> Ints:
    """The observations at which the surface is traced. Terms swap places, but their sum should settle."""
    rows = len(model.response)
    return np.unique((np.arange(1, _PROBES + 1) * (np.sqrt(5) - 1) / 2 % 1 * rows).astype(np.int64))


class Sweeps:
    """What the chains share."""

    def __init__(self, model: Model, settings: Settings, axes: list[Axis]) -> None:
        self.model = model
        self.settings = settings
        self.axes = axes
        self.grids = tuple(axis.grid for axis in axes)
        self.rows = as_grid(model) or scatter(model)
        self.trace_type = trace_type(model, len(probe_rows(model)))
        self.total_weight = float(model.weights.sum())
        self.probes = [factor.site_of_row[probe_rows(model)] for factor in model.factors]
        if isinstance(model.latent, WithinIntervals):
            self.intervals = [(end - model.centre) / model.scale for end in model.latent.interval(model.data)]

    def start(self, chain: int) -> State:
        empty = State(chain, 0, self.model.noise.fixed or 1.0, np.empty(0), np.empty(0, np.int64))
        state = self.resized(empty, self.model.least_terms)
        if exchange.partner_slots(self.model, self.model.slots(self.model.least_terms)):
            return self._on_the_better_side(state)
        return state

    def _on_the_better_side(self, state: State) -> State:
        """A growing season is a rising year × (1 + s), or a falling one × (1 - s). No chain crosses."""
        random = generator(self.settings.seed, Purpose.PILOT, state.chain)
        trace = np.zeros(_PILOT_SWEEPS, self.trace_type)
        ends = []
        for side in range(3):  # the first pilot only settles on a side
            chain = _Chain(self, state, len(state.signal_variances))
            if side:
                chain.mirror(random)
            for record in trace:
                chain.sweep(random, record, exchanges=True)
            ends.append((trace["log_likelihood"][_PILOT_SWEEPS // 2 :].mean(), state := chain.state(0)))
        return max(ends, key=lambda end: end[0])[1]

    def resized(self, state: State, terms: int) -> State:
        """With the newest terms dropped, or with more added."""
        slots = len(self.model.slots(terms))
        state = state._replace(
            signal_variances=state.signal_variances[:terms],
            grid_indices=state.grid_indices[:slots],
            values=state.values[:slots],
        )
        for term in range(len(state.signal_variances), terms):
            chain = _Chain(self, state, term + 1)
            chain.add_term(generator(self.settings.seed, Purpose.START, state.chain, term))
            state = chain.state(state.iteration)
        return state

    def advance(self, state: State, count: int, keep_every: int = 1) -> Stretch:
        """After warm-up, the state of every so many iterations is kept."""
        chain = _Chain(self, state, len(state.signal_variances))
        trace = np.zeros(count, self.trace_type)
        kept = []
        for iteration, record in enumerate(trace, state.iteration):
            random = generator(self.settings.seed, Purpose.CHAIN, state.chain, iteration)
            chain.sweep(random, record, iteration % (1 + len(self.model.response) // _ROWS_AN_EXCHANGE) == 0)
            if iteration >= self.settings.warmup and (iteration - self.settings.warmup) % keep_every == 0:
                kept.append(chain.state(iteration + 1))
        return Stretch(chain.state(state.iteration + count), trace, tuple(kept))

    def sums_at(
        self, state: State, slots: list[int], random: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """`site_sums` for some factors, with everything else as it is in this state."""
        chain = _Chain(self, state, len(state.signal_variances))
        chain.update_noise_and_constant(random)
        return [chain.sums(slot) for slot in slots]


def build_axes(model: Model, settings: Settings) -> list[Axis]:
    cache = Cache(settings.cache_mb * 1e6)
    return [Axis(factor, settings, cache) for factor in model.factors]


class _Chain:
    def __init__(self, shared: Sweeps, state: State, terms: int) -> None:
        self._shared = shared
        self._model = shared.model
        self._number = state.chain
        self._slots = shared.model.slots(terms)
        self._noise = state.noise_variance
        self._indices = state.grid_indices.tolist()
        self._values = list(state.values)
        self._partners = exchange.partner_slots(shared.model, self._slots)
        self._gains = np.zeros(len(self._slots))
        self._variances = state.signal_variances.tolist()
        self._surface = surface = flat_surface(shared.model, terms)
        surface.scales[: len(self._variances) + 1] = [state.intercept, *map(math.sqrt, self._variances)]
        self._factors = surface.factors()
        self._shelves = [Shelf(axis) for axis in shared.axes]
        for slot, values in enumerate(state.values):
            self._set(slot, self._indices[slot], values)
        rows = shared.rows
        self._observations: Observations = (
            Lattice(rows, surface) if isinstance(rows, Grid) else Rows(rows, surface)
        )

    def state(self, iteration: int) -> State:
        variances = np.array(self._variances)
        indices = np.array(self._indices, np.int64)
        return State(
            self._number,
            iteration,
            self._noise,
            variances,
            indices,
            float(self._surface.scales[0]),
            tuple(self._values),
        )

    def sweep(self, random: np.random.Generator, record: np.void, exchanges: bool) -> None:
        if exchanges and self._partners and self._shared.settings.method != "paper":
            self._exchange(random)
        record["log_likelihood"] = self.update_noise_and_constant(random)
        update = self._paper_updates if self._shared.settings.method == "paper" else self._collapsed_updates
        for axis in [0] * _LONE_UPDATES if self._model.has_one_factor else range(len(self._shared.axes)):
            slots = [slot for slot, (_, own) in enumerate(self._slots) if own == axis]
            update(self._observations.visit(axis), axis, slots, random)
        at_probes = math.prod(
            factor[:, sites] for factor, sites in zip(self._factors, self._shared.probes, strict=True)
        )
        record["newest_gain"] = self._gains[-len(self._model.terms[len(self._variances) - 1]) :].min()
        record["terms"] = len(self._variances)
        record["noise_variance"] = self._noise
        record["signal_variance"][: len(self._variances)] = self._variances
        record["grid_index"][: len(self._slots)] = self._indices
        record["probes"] = self._surface.scales @ at_probes

    def mirror(self, random: np.random.Generator) -> None:
        """Turn each product's season over about its mean, and refit the rest to that."""
        for slot in self._partners:
            self._set(slot, self._indices[slot], 2 * self._values[slot].mean() - self._values[slot])
        self._exchange(random)

    def _exchange(self, random: np.random.Generator) -> None:
        model = self._model
        scales = self._surface.scales
        at_rows = [
            values[:, factor.site_of_row] for values, factor in zip(self._factors, model.factors, strict=True)
        ]
        roots = np.sqrt(model.weights / self._noise)
        moved = [slot for slot in range(len(self._slots)) if slot not in self._partners]
        own = [
            exchange.directions(self._shared.axes[self._slots[slot].factor], self._indices[slot])
            for slot in moved
        ]
        designs = []
        for slot, directions in zip(moved, own, strict=True):
            term, axis = self._slots[slot]
            others = math.prod(rows[term + 1] for other, rows in enumerate(at_rows) if other != axis)
            designs.append(
                directions.sites[:, model.factors[axis].site_of_row] * (scales[term + 1] * others * roots)
            )
        residuals = roots * (model.response - scales @ math.prod(at_rows))
        values = [self._values[slot] for slot in moved]
        for slot, directions, amounts in zip(
            moved, own, exchange.draw_amounts(designs, residuals, own, values, random), strict=True
        ):
            self._set(slot, self._indices[slot], self._values[slot] + amounts @ directions.nodes)

    def add_term(self, random: np.random.Generator) -> None:
        """The last term, which so far has a scale of zero."""
        self.update_noise_and_constant(random)
        term = len(self._variances)
        surface = self._surface
        fixed = self._model.signal.fixed
        slots = range(len(self._values), len(self._slots))
        for slot in slots:
            self._indices.append(self._first_guess(slot))
            self._values.append(np.empty(0))
            process = self._shared.axes[self._slots[slot].factor].form(self._indices[slot])[0]
            values = random.standard_normal((1, len(process.nodes)))
            symmetric.colour(
                process.root(float(process.factor.candidates[self._indices[slot]])).factors, values
            )
            self._set(slot, self._indices[slot], values[0] + (term == 0))
        for step, slot in enumerate(
            random.permutation(slots).tolist() * (_BIRTH_ROUNDS if len(slots) > 1 else 1)
        ):
            axis = self._shared.axes[self._slots[slot].factor]
            weights, sums = self.sums(slot)
            fit = birth.best_fit(axis, weights, sums, self._noise, fixed)
            conditional = birth.conditional(axis, fit, weights, sums, self._noise)
            size = math.sqrt(fit.variance)
            if step < len(slots) - 1:
                # At first only the shape is passed on. Done for longer, that would fit the noise as well.
                values = conditional.mean()[0] + 1e-100
                size = float(np.sqrt(np.mean(values**2)))
            else:
                values = conditional.draw(np.array([size]), random)[0]
            self._set(slot, fit.grid_index, values / size)
            surface.scales[term + 1] = size
        self._variances.append(fit.variance)

    def sums(self, slot: int) -> tuple[Floats, Floats]:
        term, axis = self._slots[slot]
        return site_sums(self._observations.visit(axis), self._surface, term + 1, axis)

    def _first_guess(self, slot: int) -> int:
        """The length-scale of the latest term on the same axis, or else a fifth of the axis."""
        axis = self._slots[slot].factor
        earlier = [self._indices[other] for other in range(slot) if self._slots[other].factor == axis]
        factor = self._model.factors[axis]
        return (
            earlier[-1]
            if earlier
            else int(np.abs(np.log(5 * factor.candidates / np.ptp(factor.sites, axis=0).max())).argmin())
        )

    def update_noise_and_constant(self, random: np.random.Generator) -> float:
        """Returns the log-likelihood of the surface as it was, up to a constant."""
        model = self._model
        surface = self._surface
        response = self._model.response
        fitted = None
        if model.latent is not None:
            fitted = self._observations.fitted()
            lower, upper = self._shared.intervals
            response, log_likelihood = draw_latent(fitted, math.sqrt(self._noise), lower, upper, random)
        total, squares = self._observations.begin(response, fitted)
        if model.latent is None:
            log_likelihood = -len(response) / 2 * math.log((squares + model.noise.b) / len(response))
        self._noise = paper.draw_variance(model.noise, len(response), squares, random)
        precision = self._shared.total_weight / self._noise + 1 / INTERCEPT_VARIANCE
        change = random.normal(
            (total / self._noise - surface.scales[0] / INTERCEPT_VARIANCE) / precision, precision**-0.5
        )
        surface.scales[0] += change
        self._observations.shift(change)
        return log_likelihood

    def _collapsed_updates(self, view: Any, axis: int, slots: list[int], random: np.random.Generator) -> None:
        signal = self._model.signal
        logs = np.log(self._shared.grids[axis])
        count = len(slots)
        terms = np.array([self._slots[slot].term for slot in slots])
        index = np.array(self._indices)[slots]
        variance = np.array(self._variances)[terms]
        step, slope, size = random.random((3, count))
        reach = max(int(_LONGEST_MOVE * (len(logs) - 1) / (np.ptp(logs) or 1)), 1)
        moved = index + _GRID_STEPS[(step * len(_GRID_STEPS)).astype(np.int64)].clip(-reach, reach)
        moved = np.where((moved >= 0) & (moved < len(logs)), moved, index)
        # A longer length-scale goes with a larger scale. The slope is drawn, so the move stays symmetric.
        change = _STEEPEST * slope**2 * (
            logs[moved] - logs[index]
        ) + 2 * _SCALE_STEP**size * random.standard_normal(count)
        change *= not signal.fixed
        proposed = variance * np.exp(change)
        threshold = (signal.a * change + signal.b * (1 / proposed - 1 / variance)) / 2 - random.exponential(
            size=count
        )
        threshold[(change == 0) & (moved == index)] = np.inf
        pairs = np.column_stack([index, moved]).tolist()
        variances = np.column_stack([variance, proposed])
        shelf = self._shelves[axis]
        first = 0
        for last, pair in enumerate(pairs, 1):
            shelf.stock(pair[0])
            shelf.stock(pair[1])
            is_full = shelf.nbytes > _SHELF_SHARE * self._shared.settings.cache_mb * 1e6
            if is_full or last == count:
                part = slice(first, last)
                self._make_moves(
                    view, axis, slots[part], pairs[part], variances[part], threshold[part], random
                )
                first = last
            if is_full:
                shelf.clear()

    def _make_moves(
        self,
        view: Any,
        axis: int,
        slots: list[int],
        pairs: list[list[int]],
        variances: Floats,
        threshold: Floats,
        random: np.random.Generator,
    ) -> None:
        shelf = self._shelves[axis]
        rows = np.array([self._slots[slot].term + 1 for slot in slots])
        starts = np.cumsum([0, *(max(shelf.sizes[old], shelf.sizes[new]) for old, new in pairs)])
        places = np.array([(shelf.places[old], shelf.places[new]) for old, new in pairs])
        moves = Moves(
            rows,
            places,
            variances,
            threshold,
            starts,
            random.standard_normal(2 * starts[-1]),
            np.empty(starts[-1]),
            np.empty(len(slots)),
        )
        outcomes = update_factors(view, self._surface, axis, self._noise, shelf.priors, moves).tolist()
        self._gains[slots] = moves.gains
        if outcomes[-1] < 0:
            self._shared.axes[axis].form(0)[0].checked(math.nan)
        for slot, outcome, pair, variance, start in zip(
            slots, outcomes, pairs, variances.tolist(), starts.tolist(), strict=False
        ):
            self._indices[slot] = pair[outcome]
            self._variances[self._slots[slot].term] = variance[outcome]
            self._values[slot] = moves.values[start : start + shelf.sizes[pair[outcome]]]

    def _paper_updates(self, view: Any, number: int, slots: list[int], random: np.random.Generator) -> None:
        axis = self._shared.axes[number]
        for slot in slots:
            term = self._slots[slot].term
            index = self._indices[slot]
            process, basis = axis.form(index)
            variance = self._variances[term]
            pseudo_data = chebyshev.reduce(basis, *site_sums(view, self._surface, term + 1, number))
            conditional = Conditional(process, pseudo_data, float(axis.grid[index]), self._noise / variance)
            self._gains[slot] = -(conditional.logdet + conditional.squares / variance) / 2
            (f,) = conditional.draw(np.sqrt([variance]), random)
            self._variances[term], index = paper.draw_given_f(
                process, axis.grid, index, f, self._model.signal, random
            )
            self._surface.scales[term + 1] = scale = math.sqrt(self._variances[term])
            self._set(slot, index, f / scale)

    def _set(self, slot: int, index: int, values: Floats) -> None:
        term, axis = self._slots[slot]
        self._indices[slot] = index
        self._values[slot] = values
        chebyshev.evaluate(self._shared.axes[axis].form(index)[1], values, self._factors[axis][term + 1])
