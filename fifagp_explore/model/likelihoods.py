"""How a response follows from a latent value z = f + noise, where z is in the response's units.

Binary and count responses say only which interval z lies in.
"""

from typing import Protocol

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError

_SMOOTH_SD = 2.0


class Likelihood(Protocol):
    def check(self, data: Data) -> None: ...

    def interval(self, y: Floats) -> tuple[Floats, Floats]:
        """The latent values that give y."""

    def observe(self, z: Floats) -> Floats:
        """The response that a latent value gives."""

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        """The response's mean."""


class Probit:
    """y is 1 if z > 0. The noise has an sd of 1."""

    def check(self, data: Data) -> None:
        _refuse(data, (data.y != 0) & (data.y != 1), "probit", "0 or 1")

    def interval(self, y: Floats) -> tuple[Floats, Floats]:
        return np.where(y > 0, 0.0, -np.inf), np.where(y > 0, np.inf, 0.0)

    def observe(self, z: Floats) -> Floats:
        return (z > 0).astype(np.float64)

    def expected(self, f: Floats, noise_sd: Floats) -> Floats:
        return ndtr(f / noise_sd)


class Count:
    """y is z rounded to the nearest whole number, or 0 if that is negative."""

    def check(self, data: Data) -> None:
        _refuse(data, (data.y < 0) | (data.y != np.rint(data.y)), "count", "a whole number, 0 or more")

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


LATENT: dict[str, Likelihood] = {"probit": Probit(), "count": Count()}


def _refuse(data: Data, wrong: np.ndarray, name: str, allowed: str) -> None:
    if wrong.any():
        raise DataError(
            f"For the {name} likelihood each response must be {allowed}, but {data.response.name!r} has "
            f"{data.y[wrong.argmax()]:g}. Recode it, or use the gaussian likelihood."
        )
    if data.error is not None:
        raise DataError(f"The {name} likelihood takes no error column. Leave it out.")
