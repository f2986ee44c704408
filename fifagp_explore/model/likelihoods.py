"""How a response follows from a latent value z = f + noise, where z is in the response's units.

Binary and count responses say only which interval z lies in.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError

_SMOOTH_SD = 2.0


class Likelihood:
    """The normal one, in which the response is z itself.

    Attributes:
        name, label: In settings, and on screen.
        noise_sd: A value at which the likelihood holds the noise.
        about_noise: A sentence that says so.
    """

    name, label = "gaussian", "Normal"
    noise_sd: float | None = None
    about_noise = ""

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        """Raise a `DataError` if the response does not suit it."""

    def centre_and_scale(self, y: Floats) -> tuple[float, float]:
        centre = float(y.mean())
        # Dividing first keeps the squares in range for responses as extreme as 1e±200.
        peak = float(max(y.max() - centre, centre - y.min()))
        return centre, peak * float(((y - centre) / peak).std())


class Latent(Likelihood, ABC):
    """One whose response says only which interval z lies in."""

    @abstractmethod
    def interval(self, y: Floats) -> tuple[Floats, Floats]:
        """The latent values that give y."""

    @abstractmethod
    def observe(self, z: Floats) -> Floats:
        """The response that a latent value gives."""

    @abstractmethod
    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        """The response's mean."""

    def _refuse(self, data: Data, wrong: np.ndarray, allowed: str) -> None:
        if wrong.any():
            raise DataError(
                f"For the {self.name} likelihood each response must be {allowed}, but "
                f"{data.response.name!r} has {data.y[wrong.argmax()]:g}. Recode it, or use the gaussian "
                "likelihood."
            )
        if data.error is not None:
            raise DataError(f"The {self.name} likelihood takes no error column. Leave it out.")


class Probit(Latent):
    """y is 1 if z > 0. The noise has an sd of 1."""

    name, label = "probit", "Binary (probit)"
    noise_sd, about_noise = 1.0, "Held at 1 by the probit link."

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        self._refuse(data, (data.y != 0) & (data.y != 1), "0 or 1")

    def centre_and_scale(self, y: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def interval(self, y: Floats) -> tuple[Floats, Floats]:
        return np.where(y > 0, 0.0, -np.inf), np.where(y > 0, np.inf, 0.0)

    def observe(self, z: Floats) -> Floats:
        return (z > 0).astype(np.float64)

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        return ndtr(f / noise_sd)


class Count(Latent):
    """y is z rounded to the nearest whole number, or 0 if that is negative."""

    name, label = "count", "Counts"

    def check(self, data: Data, has_flat_noise_prior: bool) -> None:
        self._refuse(data, (data.y < 0) | (data.y != np.rint(data.y)), "a whole number, 0 or more")
        # A zero count is as likely under any large noise, so under the flat prior only the others limit it.
        if has_flat_noise_prior and np.count_nonzero(data.y) < 3:
            raise DataError(
                f"{data.response.name!r} has fewer than three counts above zero, too few to tell the noise. "
                "Recode it as 0 and 1 for the probit likelihood, or set noise_sd."
            )

    def interval(self, y: Floats) -> tuple[Floats, Floats]:
        return np.where(y > 0, y - 0.5, -np.inf), y + 0.5

    def observe(self, z: Floats) -> Floats:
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


LIKELIHOODS = {each.name: each for each in (Likelihood(), Probit(), Count())}
