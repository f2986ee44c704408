"""State-space form of Matérn and quasi-periodic kernels on a line, whose matrices are semiseparable.

A Matérn kernel (Hartikainen and Särkkä, 2010), alone or times a few harmonics (Solin and Särkkä, 2014), has

    K[i, j] = u(tᵢ)' T(tᵢ - tⱼ) v(tⱼ)        for i ≥ j.

The transition T is block diagonal, with blocks exp(-s) [[1, s, s²/2], [0, 1, s], [0, 0, 1]] or a corner of
that, where s is the lag times the kernel's rate. Every off-diagonal block then has an exact rank, the number
of states, and the `kalman` filter factorises the matrix in time linear in n.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.generators import Generators
from fifagp_explore.hodlr.kalman import LOWER_ROWS, Trail, finish_moments, finish_solving, forward, no_trail
from fifagp_explore.kernels.stationary import Kernel, Periodic, Spectrum, SquaredExponential
from fifagp_explore.kernels.sums import Along, Covariance, Sum, Term
from fifagp_explore.linalg.lanes import LANES

MOST_RANK = 120  # The most states. The filter's cost grows as the square of their number.
# The most for a squared exponential's Fourier series, whose blocks have far lower ranks in the tree.
_MOST_RANK_OF_A_SERIES = 72
_ROUNDING = 1.001e-14  # A nugget below this, times n, asks for blocks that are exact to rounding.
# A looser tolerance is meant to show its effect, so it cuts ranks and uses the tree.
LOOSEST_NESTED = 1.001e-8
MOST_POINTS_BY_TREE = 1000  # A matrix of up to this size is quick by the tree.
_LARGEST_SUBTRACTED = 1e8  # Beyond this noise, a mean would be lost in the rounding of its observation.


class Form(NamedTuple):
    """One term's state-space form: a Matérn kernel of this order and rate, times a spectrum if it has one."""

    order: int
    rate: float
    spectrum: Spectrum | None

    @property
    def has_constant(self) -> bool:
        """Whether its harmonics begin at a frequency of zero, which has no sine."""
        return self.spectrum is None or not self.spectrum.frequencies[0]

    @property
    def rank(self) -> int:
        return self.order * (
            1 if self.spectrum is None else 2 * len(self.spectrum.weights) - self.has_constant
        )


def forms_of(
    kernel: Covariance, cutoff: float, points: Floats | None = None, most_rank: int = MOST_RANK
) -> list[Form] | None:
    """None unless every term has one, within `cutoff` of its weight, and their ranks are small.

    Given the sorted points, a squared exponential has one too: its Fourier series over their range.
    """
    forms = [form for term in kernel.terms if (form := _form_of(term, cutoff, points))]
    is_whole = len(forms) == len(kernel.terms)
    return forms if is_whole and sum(form.rank for form in forms) <= most_rank else None


def exact_forms(
    kernel: Covariance, points: Floats, tolerance: float, nugget: float | None
) -> list[Form] | None:
    """Those that a matrix of these sorted points should be made of, if any."""
    if not suits_kalman_filter(points, tolerance) or isinstance(kernel, Periodic):
        return None
    cutoff = tolerance / (2 * (largest := largest_variance(kernel, points)))
    # A squared exponential has no exact rank, unless its nugget already asks for every digit.
    if (forms := forms_of(kernel, cutoff)) or nugget is None or nugget > _ROUNDING * largest * len(points):
        return forms
    forms = forms_of(kernel, min(cutoff, nugget / (2 * largest)), points)
    return forms if forms and forms[0].rank <= _MOST_RANK_OF_A_SERIES else None


def suits_kalman_filter(points: Floats, tolerance: float) -> bool:
    return points.shape[1] == 1 and len(points) > MOST_POINTS_BY_TREE and tolerance <= LOOSEST_NESTED


def largest_variance(kernel: Covariance, points: Floats) -> float:
    is_even = not any(term.amplitude for term in kernel.terms)
    return sum(term.weight for term in kernel.terms) if is_even else float(kernel.variance(points).max())


@dataclass(frozen=True)
class _Harmonics(Kernel):
    """The harmonics that a form keeps of a kernel that repeats."""

    kept: Spectrum | None = None

    def __call__(self, distance: ArrayLike) -> Floats:
        assert self.kept is not None
        return np.cos(np.multiply.outer(distance, self.kept.frequencies)) @ self.kept.weights

    def spectrum(self, cutoff: float) -> Spectrum | None:
        return self.kept


def kernel_of(kernel: Covariance, forms: list[Form]) -> Covariance:
    """The kernel that the forms give exactly."""
    if isinstance(kernel, Kernel) and kernel.is_compiled:
        return kernel
    terms = []
    for term, form in zip(kernel.terms, forms, strict=True):
        kept = Along(_Harmonics(kept=form.spectrum))
        factors = (each if each.kernel.order or _is_gaussian(each.kernel) else kept for each in term.factors)
        terms.append(term._replace(factors=tuple(factors)))
    return Sum(tuple(terms))


def _is_gaussian(kernel: Kernel) -> bool:
    return type(kernel) is SquaredExponential


def _fourier_series(length_scale: float, cutoff: float, points: Floats) -> Spectrum | None:
    """Of a squared exponential, repeated so far apart that no two points meet its copy."""
    # Its errors do not cancel, so they are made small enough for the whole matrix's norm.
    reach = math.sqrt(2 * math.log(2 / max(cutoff / len(points), 2e-16)))
    period = reach + float(points[-1, 0] - points[0, 0]) / length_scale
    if (count := reach * period / math.tau + 1) > MOST_RANK / 2:
        return None
    frequencies = np.arange(round(count)) * (math.tau / period)
    weights = np.exp(math.log(2 * math.sqrt(math.tau) / period) - 0.5 * frequencies**2)
    weights[0] /= 2
    return Spectrum(frequencies / length_scale, weights)


def _form_of(term: Term, cutoff: float, points: Floats | None) -> Form | None:
    matern: Kernel | None = None
    spectrum = None
    for kernel, axes in term.factors:
        if axes is not None:
            return None
        if kernel.order and kernel.is_compiled and matern is None:
            matern = kernel
            continue
        if spectrum is not None:
            return None
        if points is not None and _is_gaussian(kernel):
            spectrum = _fourier_series(kernel.length_scale, cutoff, points)
        else:
            spectrum = kernel.spectrum(cutoff)
        if spectrum is None:
            return None
    return (Form(1, 0.0, None) if matern is None else matern_form(matern))._replace(spectrum=spectrum)


def matern_form(kernel: Kernel) -> Form:
    assert kernel.order is not None
    return Form(kernel.order, math.sqrt(2 * kernel.order - 1) / kernel.length_scale, None)


def generators_of(kernel: Covariance, forms: list[Form], points: Floats) -> Generators:
    """At sorted points of shape (n, 1)."""
    weights = []
    layout = []
    rates = []
    start = 0
    for term, form in zip(kernel.terms, forms, strict=True):
        frequency = 0.0
        stop = start + form.rank
        if form.spectrum is None:
            weights.append(np.array([term.weight] * form.order))
        else:
            frequency = next((each for each in form.spectrum.frequencies[:2].tolist() if each), 0.0)
            weights.append((term.weight * form.spectrum.weights).repeat(2 * form.order)[start - stop :])
        layout.append((form.order, start, stop, form.has_constant))
        rates.append((form.rate, frequency / math.tau))
        start = stop
    amplitudes = np.empty((len(forms), 0))
    if any(term.amplitude for term in kernel.terms):
        amplitudes = np.array([term._replace(weight=1.0).scales(points) for term in kernel.terms])
    return Generators(
        points.ravel(),
        np.array(layout, np.int64),
        np.array(rates),
        np.sqrt(np.concatenate(weights)),
        amplitudes,
    )


class StateSpace:
    """Kalman filtering and smoothing at sorted points. One whose `noise` is infinite is not observed."""

    def __init__(self, generators: Generators) -> None:
        self._generators = generators

    @classmethod
    def of(cls, kernel: Covariance, forms: list[Form], points: Floats) -> "StateSpace":
        return cls(generators_of(kernel, forms, points))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._generators)

    def whiten(self, noise: Floats, rows: Floats) -> tuple[float, Floats]:
        """With L L' = K + diag(noise): its log-determinant, and L⁻¹r for each row r."""
        whitened = np.array(rows, order="C")
        return self._forward(noise, whitened, False, no_trail()), whitened

    def colour(self, noise: Floats, rows: Floats) -> Floats:
        """L r for each row r."""
        coloured = np.array(rows, order="C")
        self._forward(noise, coloured, True, no_trail())
        return coloured

    def solve(self, noise: Floats, rows: Floats) -> tuple[float, Floats]:
        """The log-determinant, and (L L')⁻¹r for each row r."""
        solved = np.array(rows, order="C")
        trail = self._blank_trail(np.full(-(-len(noise) // LANES), -1), [], len(rows))
        logdet = self._forward(noise, solved, False, trail)
        finish_solving(self._generators.layout, solved, trail)
        return logdet, solved

    def smooth(self, noise: Floats, rows: Floats) -> Floats:
        """The posterior mean at every point, K (L L')⁻¹r, for each row r."""
        if noise.max() < _LARGEST_SUBTRACTED * self._generators.roots.max() ** 2:
            return rows - noise * self.solve(noise, rows)[1]
        every = list(range(len(self._generators.layout)))
        return self.moments(noise, rows, np.arange(len(noise)), [every])[0][0]

    def moments(
        self, noise: Floats, rows: Floats, wanted: Ints, parts: list[list[int]]
    ) -> tuple[Floats, Floats]:
        """At the `wanted` points, of each sum of terms: means (parts, k, wanted), and variances."""
        is_wanted = np.zeros(-(-len(noise) // LANES), bool)
        step = wanted // LANES
        whitened = np.array(rows, order="C")
        is_wanted[step] = True
        trail = self._blank_trail(np.where(is_wanted, is_wanted.cumsum() - 1, -1), parts, len(rows))
        self._forward(noise, whitened, False, trail)
        finish_moments(self._generators.layout, whitened, trail)
        moments = trail.moments.take(wanted + LANES * (trail.slots[step] - step), axis=1)
        moments = moments.reshape(len(parts), 1 + len(rows), len(wanted))
        return moments[:, 1:], np.maximum(moments[:, 0], 0.0)

    def _blank_trail(self, slots: Ints, parts: list[list[int]], vectors: int) -> Trail:
        terms = len(self._generators.layout)
        rank = len(self._generators.roots)
        wanted = int(slots.max()) + 1
        masks = np.zeros((len(parts), terms))
        for mask, part in zip(masks, parts, strict=True):
            mask[part] = 1.0
        return Trail(
            slots,
            masks,
            np.empty((2 * len(slots), terms)),
            np.empty((len(slots) * (2 * rank + LOWER_ROWS), LANES)),
            np.empty((wanted * len(parts) * rank, LANES)),
            np.empty((len(parts) * (1 + vectors), wanted * LANES)),
        )

    def _forward(self, noise: Floats, rows: Floats, colours: bool, trail: Trail) -> float:
        return forward(self._generators, np.ascontiguousarray(noise), rows, colours, trail, np.empty((0, 0)))
