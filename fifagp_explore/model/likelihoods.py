"""How a response follows from a latent value z = f + noise.

A normal response is z itself. Any other is `Latent`: it says that z lies in an interval, or is a Poisson
count whose log rate is z. Either way a row's evidence is a `RowLikelihood`, and the samplers need no more.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, SettingsError, set_to
from fifagp_explore.model.bounds import Bounds, Warp
from fifagp_explore.model.rows import Intervals, PoissonCounts, RowLikelihood

_SMOOTH_SD = 2.0  # from this noise up, rounding changes a mean by a term that has a closed form
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)  # across the noise's reach, right to 1e-4
_REACH = 4.5  # of the noise, in sds
_LARGE_RATE = 20.0  # from here the Cornish-Fisher expansion gives a Poisson quantile
_LARGEST_LOG_RATE = 300.0  # keeps a square finite


class Likelihood:
    """The normal one.

    Attributes:
        name, label: In settings, and on screen.
        noise_sd: A value at which the likelihood holds the noise.
        about_noise: A sentence on what the noise is, if that is not plain.
        keeps_units: Whether z is in the response's units.
        needs_joint: Whether only a joint GP can have it.
    """

    name = "gaussian"
    label = "Normal"
    noise_sd: float | None = None
    about_noise = ""
    keeps_units = True
    needs_joint = False

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        """Raise a `DataError` if the response does not suit it."""

    def takes_noise(self, noise: str) -> bool:
        return True

    def check_noise(self, noise: str) -> None:
        if not self.takes_noise(noise):
            raise SettingsError(f"The {self.name} likelihood has normal noise only. Leave noise out.")

    def rough_latent(self, data: Data) -> Floats:
        """A stand-in for z, by which to scale the priors."""
        return data.y

    def centre_and_scale(self, y: Floats) -> tuple[float, float]:
        centre = float(y.mean())
        # Dividing first keeps the squares in range for responses as extreme as 1e±200.
        peak = float(max(y.max() - centre, centre - y.min()))
        return centre, peak * float(((y - centre) / peak).std())


class Latent(Likelihood, ABC):
    """One whose response is not z itself."""

    hides_rows = True  # whether z is unknown at any row

    @abstractmethod
    def rows(self, data: Data, centre: float = 0.0, scale: float = 1.0) -> RowLikelihood:
        """For (z - centre) / scale."""

    @abstractmethod
    def observe(self, z: Floats, normals: Any = 0.0) -> Floats:
        """The response that a latent value gives. `normals` are standard ones, for any further chance."""

    @abstractmethod
    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        """The response's mean."""

    def takes_noise(self, noise: str) -> bool:
        return noise == "normal"

    def _refuse(self, data: Data, wrong: np.ndarray, allowed: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise DataError(
                f"For the {self.name} likelihood each response must be {allowed}, but "
                f"{data.response.name!r} has {data.y[row]:g} in {_row(data, row)}. "
                "Recode it, or use the gaussian likelihood."
            )
        if data.error is not None:
            raise DataError(f"The {self.name} likelihood takes no error column. Leave it out.")

    def _refuse_all_but_counts(self, data: Data) -> None:
        self._refuse(data, (data.y < 0) | (data.y != np.rint(data.y)), "a whole number, 0 or more")


class WithinIntervals(Latent, ABC):
    """One whose response says only which interval z lies in."""

    @abstractmethod
    def interval(self, data: Data) -> tuple[Floats, Floats]:
        """The latent values that give each row."""

    def rows(self, data: Data, centre: float = 0.0, scale: float = 1.0) -> Intervals:
        return Intervals(*((end - centre) / scale for end in self.interval(data)))


class Probit(WithinIntervals):
    """y is 1 if z > 0. The noise has an sd of 1."""

    name = "probit"
    label = "Binary (probit)"
    noise_sd = 1.0
    about_noise = "Held at 1 by the probit link."
    keeps_units = False

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        self._refuse(data, (data.y != 0) & (data.y != 1), "0 or 1")

    def centre_and_scale(self, y: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def interval(self, data: Data) -> tuple[Floats, Floats]:
        return np.where(data.y > 0, 0.0, -np.inf), np.where(data.y > 0, np.inf, 0.0)

    def observe(self, z: Floats, normals: Any = 0.0) -> Floats:
        return (z > 0).astype(np.float64)

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        return ndtr(f / noise_sd)


class Count(WithinIntervals):
    """y is z rounded to the nearest whole number, or 0 if that is negative."""

    name = "count"
    label = "Counts (rounded normal)"

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        self._refuse_all_but_counts(data)
        # A zero count is as likely under any large noise, so under the flat prior only the others limit it.
        if has_flat_noise_prior and np.count_nonzero(data.y) < 3:
            raise DataError(
                f"{data.response.name!r} has fewer than three counts above zero, too few to tell the noise. "
                "Recode it as 0 and 1 for the probit likelihood, or set noise_sd."
            )

    def interval(self, data: Data) -> tuple[Floats, Floats]:
        return np.where(data.y > 0, data.y - 0.5, -np.inf), data.y + 0.5

    def observe(self, z: Floats, normals: Any = 0.0) -> Floats:
        return np.maximum(np.rint(z), 0.0)

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        """The sum over k ≥ 1 of P(z > k - ½)."""
        # For wide noise: the midpoint rule's integral, and its first correction.
        density = np.exp(-((f / noise_sd) ** 2) / 2) / np.sqrt(2 * np.pi)
        smooth = f * ndtr(f / noise_sd) + density * (noise_sd - 1 / (24 * noise_sd))
        if noise_sd.min() >= _SMOOTH_SD:
            return smooth
        reach = int(np.ceil(5 * min(noise_sd.max(), _SMOOTH_SD))) + 1
        total = below = np.maximum(np.rint(f) - reach, 0.0)
        for step in range(2 * reach):
            total = total + ndtr((f - below - step - 0.5) / noise_sd)
        return np.where(noise_sd < _SMOOTH_SD, total, smooth)


class Poisson(Latent):
    """y ~ Poisson(exposure × exp z). The noise in z is the overdispersion: a Poisson-lognormal model."""

    name = "poisson"
    label = "Counts (Poisson)"
    about_noise = "The overdispersion: the sd of a row's log rate about the fit."
    keeps_units = False
    needs_joint = True

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        self._refuse_all_but_counts(data)

    def rough_latent(self, data: Data) -> Floats:
        return np.log((data.y + 0.5) / (1.0 if data.exposure is None else data.exposure))

    def centre_and_scale(self, y: Floats) -> tuple[float, float]:
        return float(y.mean()), 1.0

    def rows(self, data: Data, centre: float = 0.0, scale: float = 1.0) -> PoissonCounts:
        assert scale == 1
        exposure = np.ones(len(data.y)) if data.exposure is None else data.exposure
        return PoissonCounts(data.y, centre + np.log(exposure))

    def observe(self, z: Floats, normals: Any = 0.0) -> Floats:
        """The quantile of the count that the normal is of its own distribution."""
        rate, normals = np.broadcast_arrays(np.exp(np.minimum(z, _LARGEST_LOG_RATE)), normals)
        counts = np.maximum(np.rint(rate + np.sqrt(rate) * normals + (normals**2 - 1) / 6), 0.0)
        is_small = rate < _LARGE_RATE
        counts[is_small] = _small_poisson_quantiles(rate[is_small], ndtr(np.minimum(normals[is_small], 7)))
        return counts

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        return np.exp(np.minimum(f + noise_sd**2 / 2, _LARGEST_LOG_RATE))


def _small_poisson_quantiles(rates: Floats, shares: Floats) -> Floats:
    counts = np.zeros(len(rates))
    masses = np.exp(-rates)
    waiting = np.arange(len(rates))
    count = 0
    left = shares - masses
    while (goes_on := left > 0).any():
        count += 1
        waiting = waiting[goes_on]
        rates = rates[goes_on]
        masses = masses[goes_on] * rates / count
        left = left[goes_on] - masses
        counts[waiting] = count
    return counts


class Bounded(WithinIntervals):
    """A normal z seen through a `Warp`. A row that is censored, or on a bound, gives only a limit to z."""

    def __init__(self, data: Data, bounds: Bounds) -> None:
        lower, upper = (
            sign * np.inf if end is None else end for sign, end in zip((-1, 1), bounds, strict=True)
        )
        is_outside = (data.y < lower) | (data.y > upper)
        is_outside |= ((data.y == lower) & (data.censored < 0)) | ((data.y == upper) & (data.censored > 0))
        if is_outside.any():
            row = int(is_outside.argmax())
            value = f"{('', '>', '<')[data.censored[row]]}{data.y[row]:g}"
            raise DataError(
                f"{data.response.name!r} has {value} in {_row(data, row)}, which is outside "
                f"bounds={bounds}. Correct it, or widen the bounds."
            )
        self.keeps_units = bounds == (None, None)
        if data.error is not None and not self.keeps_units:
            raise SettingsError("bounds cannot be used with an error column, whose errors are symmetric.")
        self.warp = Warp.of(bounds, data.y)
        self.hides_rows = bool(np.not_equal(*self.interval(data)).any())
        self.about_noise = "" if self.keeps_units else "On the latent scale, which the bounds warp."

    def takes_noise(self, noise: str) -> bool:
        return noise != "student" or not self.hides_rows

    def check_noise(self, noise: str) -> None:
        if not self.takes_noise(noise):
            raise SettingsError(
                'noise="student" cannot be used with rows that are censored or lie on one of the bounds. '
                "Leave noise out."
            )

    def rough_latent(self, data: Data) -> Floats:
        return self.warp.latent(data.y)

    def interval(self, data: Data) -> tuple[Floats, Floats]:
        z = self.warp.latent(data.y)
        is_below = (data.censored < 0) | ((data.y <= self.warp.lower) & (data.censored == 0))
        is_above = (data.censored > 0) | ((data.y >= self.warp.upper) & (data.censored == 0))
        return np.where(is_below, -np.inf, z), np.where(is_above, np.inf, z)

    def observe(self, z: Floats, normals: Any = 0.0) -> Floats:
        return self.warp.response(z)

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        """By quadrature between the cuts, where the link is smooth."""
        if self.keeps_units:
            return f + 0 * noise_sd
        low, high = (np.clip((cut - f) / noise_sd, -_REACH, _REACH) for cut in self.warp.cuts)
        total = mass = np.zeros(low.shape)
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            normal = low + (high - low) * node
            own = weight * np.exp(-(normal**2) / 2)
            total = total + own * self.warp.response(f + noise_sd * normal)
            mass = mass + own
        least, greatest = (self.warp.response(f + noise_sd * end) for end in (low, high))
        below = ndtr(low)
        above = ndtr(-high)
        mean = below * least + above * greatest + (1 - below - above) * total / mass
        return np.clip(mean, self.warp.lower, self.warp.upper)  # rounding can overstep a bound


LIKELIHOODS = {each.name: each for each in (Likelihood(), Probit(), Count(), Poisson())}


def likelihood_for(data: Data, name: str, bounds: Bounds | None, has_flat_noise_prior: bool) -> Likelihood:
    """Checked against the data."""
    if data.exposure is not None and name != Poisson.name:
        raise SettingsError(
            f"The data have an exposure, which the {name} likelihood cannot use. To model the rate, "
            + set_to("likelihood", Poisson.name)
            + "."
        )
    if data.is_censored and name != Likelihood.name:
        raise SettingsError(f"The {name} likelihood cannot take censored rows. Use the gaussian likelihood.")
    if bounds or data.is_censored:
        return Bounded(data, bounds or (None, None))
    LIKELIHOODS[name].check(data, has_flat_noise_prior)
    return LIKELIHOODS[name]


def _row(data: Data, row: int) -> str:
    """With its inputs, since the source's rows are numbered otherwise once any has been dropped."""
    inputs = (
        f"{each.name} {each.spell(value)}" for each, value in zip(data.inputs, data.x[row], strict=True)
    )
    return f"row {row}, counting from 0 ({', '.join(inputs)})"
