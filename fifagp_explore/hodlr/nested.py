"""Kernels on a line whose off-diagonal blocks have an exact rank, with bases that nest.

A Matérn kernel, alone or times a few harmonics, has K[i, j] = u(tᵢ)' T(tᵢ - tⱼ) v(tⱼ) for i ≥ j, where T is
block diagonal, with blocks exp(-s) [[1, s, s²/2], [0, 1, s], [0, 0, 1]] or a corner of that. Every block of
the HODLR matrix is then made of the same u and v, and its Cholesky factor takes one pass along the line.
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.passes import PAD, Generators, Targets, backward, forward, no_targets
from fifagp_explore.kernels.stationary import Kernel, Spectrum
from fifagp_explore.kernels.sums import Covariance, Term

MOST_RANK = 120


class Form(NamedTuple):
    """One term: a Matérn kernel of this order and rate, times a spectrum if it has one."""

    order: int
    rate: float
    spectrum: Spectrum | None

    @property
    def rank(self) -> int:
        return self.order * (1 if self.spectrum is None else 2 * len(self.spectrum.weights))


def forms_of(kernel: Covariance, cutoff: float) -> list[Form] | None:
    """None unless every term has one, within `cutoff` of its weight, and their ranks are small."""
    forms = [form for term in kernel.terms if (form := _form_of(term, cutoff))]
    return (
        forms if len(forms) == len(kernel.terms) and sum(form.rank for form in forms) <= MOST_RANK else None
    )


def _form_of(term: Term, cutoff: float) -> Form | None:
    matern: Kernel | None = None
    spectrum = None
    for kernel, axes in term.factors:
        if axes is not None:
            return None
        if kernel.order and kernel.is_compiled and matern is None:
            matern = kernel
        elif spectrum is not None or (spectrum := kernel.spectrum(cutoff)) is None:
            return None
    if matern is None or matern.order is None:
        return Form(1, 0.0, spectrum)
    return Form(matern.order, math.sqrt(2 * matern.order - 1) / matern.length_scale, spectrum)


class Nested:
    """A kernel at sorted points of shape (n, 1). A point whose `noise` is infinite is not observed."""

    def __init__(self, kernel: Covariance, forms: list[Form], points: Floats) -> None:
        states = [0.0] * PAD
        terms, starts = [], [PAD]
        for term, (order, rate, spectrum) in zip(kernel.terms, forms, strict=True):
            first = step = 0.0
            roots = [math.sqrt(term.weight)]
            if spectrum is not None:
                frequencies = spectrum.frequencies.tolist()
                first, step = frequencies[0], frequencies[1] - frequencies[0] if len(frequencies) > 1 else 1.0
                roots = np.sqrt(term.weight * spectrum.weights).repeat(2).tolist()
            for root in roots:
                states += [root] * order
            terms.append((order, rate, first, step))
            starts.append(len(states))
        states += [0.0] * (-len(states) % PAD + PAD)
        amplitudes = np.empty((len(terms), 0))
        if any(term.amplitude for term in kernel.terms):
            amplitudes = np.array([term._replace(weight=1.0).scales(points) for term in kernel.terms])
        self._generators = Generators(
            points.ravel(), np.array(terms), np.array(starts), np.array(states), amplitudes
        )

    def whiten(self, noise: Floats, rows: Floats) -> tuple[float, Floats]:
        """With L L' = K + diag(noise): its log-determinant, and L⁻¹r for each row r."""
        whitened = np.array(rows, order="C")
        return self._forward(noise, whitened, False), whitened

    def colour(self, noise: Floats, rows: Floats) -> Floats:
        """L r for each row r."""
        coloured = np.array(rows, order="C")
        self._forward(noise, coloured, True)
        return coloured

    def moments(
        self,
        noise: Floats,
        rows: Floats,
        wanted: np.ndarray,
        parts: list[list[int]],
        with_variances: bool = True,
    ) -> tuple[Floats, Floats]:
        """At the `wanted` points, of each sum of terms: means (parts, k, wanted), and variances."""
        generators, count, whitened = self._generators, len(wanted), np.array(rows, order="C")
        width, slots = len(generators.roots), np.full(len(noise), -1)
        slots[wanted], masks = np.arange(count), np.zeros((len(parts), width))
        for mask, part in zip(masks, parts, strict=True):
            for term in part:
                mask[generators.starts[term] : generators.starts[term + 1]] = 1.0
        targets = Targets(
            slots,
            masks,
            np.empty((len(noise), width - 2 * PAD + 2)),
            np.empty((len(parts), count, width - 2 * PAD)),
            np.empty((len(parts), len(rows), count)),
            np.empty((len(parts), count)),
        )
        forward(generators, noise, whitened, False, targets)
        backward(generators, whitened, with_variances, targets)
        return targets.means, np.maximum(targets.variances, 0.0)

    def _forward(self, noise: Floats, rows: Floats, colours: bool) -> float:
        return forward(self._generators, noise, rows, colours, no_targets())
