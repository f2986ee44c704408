"""Normal observations of f at the rows, reduced to their sufficient statistics at the distinct sites.

Rows at one site are replaced by their precision-weighted mean, and their scatter about it. That is done to
the linear part's design too, so that replicates may differ in their covariates.
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel

EVERY = slice(None)


class Merged(NamedTuple):
    """For k sets of hyperparameters.

    Attributes:
        noise: The variance of each site's mean, as (k, sites).
        rows: The design's means, and last the response's, as (k, vectors, sites). k may be 1 for all.
        gram, logdet: What the scatter within sites adds to those of the sites' matrix.
    """

    noise: Floats
    rows: Floats
    gram: Any = 0.0
    logdet: Any = 0.0


class DesignMatrix:
    """The linear part at the rows, and which rows share a site.

    Attributes:
        order: The rows, sorted by site. `firsts` is where each site's begin in that, and `counts` how many.
        shared, replicates: The sites with several rows, and those rows' places in `order`.
        repeats: The degrees of freedom of their scatter.
    """

    def __init__(self, model: JointModel) -> None:
        self.model = model
        self.site_of_row = model.frame.site_of_row
        self.rows = model.linear.rows(model.data.x)
        self.noise_basis = model.noise_basis(model.frame.sites)
        self.order = np.argsort(self.site_of_row, kind="stable")
        self.sorted_rows = self.rows[:, self.order]
        self.counts = np.bincount(self.site_of_row)
        self.firsts = self.counts.cumsum() - self.counts
        self.shared = np.flatnonzero(self.counts > 1)
        self.replicates = np.flatnonzero(np.repeat(self.counts > 1, self.counts))
        self.has_copies = self._has_copies()
        self.repeats = 0 if self.has_copies else len(self.order) - len(self.counts)

    def as_given(self) -> "Observed":
        return Observed(self, self.model.response, self.model.weights)

    def with_more(self, rows: Floats) -> "DesignMatrix":
        """With further basis functions, to be screened."""
        design = copy(self)
        design.rows = np.vstack([self.rows, rows])
        design.sorted_rows = design.rows[:, self.order]
        return design

    def _has_copies(self) -> bool:
        """Whether most repeated sites have one value throughout, as when files that overlap are joined.

        Taken as replicates, they would prove that there is no noise. So each site's mean counts as one row.
        """
        model = self.model
        if model.latent is not None or model.freedom_at is not None or self.counts.max() == 1:
            return False
        values = np.vstack([self.sorted_rows, model.response[self.order]])
        differ = np.maximum.reduceat(values, self.firsts, axis=1) > np.minimum.reduceat(
            values, self.firsts, axis=1
        )
        return bool(2 * np.count_nonzero(differ.any(axis=0)) < np.count_nonzero(self.counts > 1))


class Observed:
    """Row i sees f with a noise variance of s² / weights[i] + floor[i], where s² is the model's at its site.

    Each array may have a row for each of the k sets of hyperparameters.
    """

    def __init__(
        self, design: DesignMatrix, response: Floats, weights: Floats, floor: Floats | None = None
    ) -> None:
        self.design = design
        self.response = response
        self.weights = weights
        self.floor = floor
        self.is_shared = response.ndim == weights.ndim == 1
        self._rows = np.empty(
            (len(response) if response.ndim > 1 else 1, len(design.rows) + 1, len(design.order))
        )
        self._rows[:, :-1] = design.sorted_rows
        self._rows[:, -1] = response[..., design.order]
        self._last: tuple[Any, Floats] | None = None

    def variances(self, theta: Floats, rows: Any = EVERY) -> Floats:
        """Of those rows' noise, on the last axis."""
        design = self.design
        basis = design.noise_basis[:, design.site_of_row[rows]] if len(design.noise_basis) else ()
        own = design.model.noise_variance(theta, np.asarray(basis)) / self.weights[..., rows]
        return own if self.floor is None else own + self.floor[..., rows]

    def merged(self, thetas: Floats, used: Any = EVERY) -> Merged:
        """At the sites `used`. The scatter is that of all."""
        design = self.design
        if len(design.counts) == len(design.order):
            return Merged(self.variances(thetas, design.order[used]), self._rows_at(used))
        if self.floor is None and self.is_shared and not len(design.noise_basis):
            variance = design.model.noise_variance(thetas, design.noise_basis)
            noise, rows, gram, logdet = self._at_unit_variance
            logdet = logdet + design.repeats * np.log(variance[:, 0])
            return Merged(variance * noise[:, used], rows[..., used], gram / variance[:, :, None], logdet)
        found = self._merge(self.variances(thetas, design.order))
        return found._replace(noise=found.noise[:, used], rows=found.rows[..., used])

    def _rows_at(self, used: Any) -> Floats:
        """Each likelihood of a fit asks for the same sites again."""
        last = self._last
        if last is None or last[0] is not used:
            self._last = last = used, self._rows[..., used]
        return last[1]

    @cached_property
    def _at_unit_variance(self) -> Merged:
        return self._merge(1 / self.weights[None, self.design.order])

    def _merge(self, variances: Floats) -> Merged:
        design = self.design
        noise = variances[:, design.firsts]
        rows = np.repeat(self._rows[..., design.firsts], len(variances) // len(self._rows), axis=0)
        counts = design.counts[design.shared]
        firsts = counts.cumsum() - counts
        own = self._rows[..., design.replicates]
        precisions = 1 / variances[:, None, design.replicates]
        totals = np.add.reduceat(precisions, firsts, axis=2)
        noise[:, design.shared] = 1 / totals[:, 0]
        rows[..., design.shared] = means = np.add.reduceat(precisions * own, firsts, axis=2) / totals
        if design.has_copies:
            noise[:, design.shared] *= counts
            return Merged(noise, rows)
        deviations = (own - means.repeat(counts, axis=2)) * np.sqrt(precisions)
        logdet = np.log(totals[:, 0]).sum(axis=1) - np.log(precisions[:, 0]).sum(axis=1)
        return Merged(noise, rows, deviations @ deviations.mT, logdet)
