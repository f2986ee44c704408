"""Proposals for all the hyperparameters at once: from the survey at first, and then from warm-up's draws."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.climbing import Mode
from fifagp_explore.sampling.joint.space import Space

_FREEDOM, _MOST_CENTRES = 5.0, 300
_SHARE_IN_TAILS, _BANDWIDTH, _WIDENING = 0.25, 0.7, 1.1


class Warp(NamedTuple):
    """Measures one coordinate, the logarithm of an sd, by its variance instead. Near `origin` they agree.

    Noise trades variance with short-range variation along a ridge that is straight only in these terms.
    """

    coordinate: int
    origin: float
    rate: float

    def there(self, positions: Floats) -> Floats:
        warped = positions.copy()
        warped[..., self.coordinate] = self.origin + np.expm1(self.log_slope(positions)) / self.rate
        return warped

    def back(self, warped: Floats) -> Floats | None:
        """None for a variance below zero."""
        if (excess := self.rate * (warped[self.coordinate] - self.origin)) <= -1:
            return None
        position = warped.copy()
        position[self.coordinate] = self.origin + math.log1p(excess) / self.rate
        return position

    def log_slope(self, positions: Floats) -> Any:
        return np.minimum(self.rate * (positions[..., self.coordinate] - self.origin), 100.0)


class Lump(NamedTuple):
    """Equal normals about `centres`, or a Student-t about one. `inverse` is that of `root`."""

    log_share: float
    centres: Floats
    root: np.ndarray
    inverse: Floats
    is_heavy: bool
    log_height: float
    warp: Warp | None = None

    @classmethod
    def of(cls, share: float, centres: Floats, covariance: Floats, is_heavy: bool) -> "Lump":
        root, size = np.linalg.cholesky(covariance), len(covariance)
        height = -float(np.log(root.diagonal()).sum()) - math.log(len(centres))
        if is_heavy:
            height += (
                math.lgamma((_FREEDOM + size) / 2)
                - math.lgamma(_FREEDOM / 2)
                - size / 2 * math.log(_FREEDOM / 2)
            )
        inverse = np.linalg.inv(root)
        return cls(math.log(share), centres @ inverse.T, root, inverse, is_heavy, height)

    def draw(self, random: np.random.Generator) -> Floats | None:
        normals = random.standard_normal(len(self.root))
        if self.is_heavy:
            normals /= math.sqrt(random.chisquare(_FREEDOM) / _FREEDOM)
        drawn = self.root @ (self.centres[int(random.random() * len(self.centres))] + normals)
        return drawn if self.warp is None else self.warp.back(drawn)

    def log_density(self, position: Floats) -> float:
        if self.warp is None:
            return self._unwarped(position)
        return self._unwarped(self.warp.there(position)) + self.warp.log_slope(position)

    def _unwarped(self, position: Floats) -> float:
        steps = self.centres - self.inverse @ position
        squares = np.einsum("ij,ij->i", steps, steps)
        if self.is_heavy:
            return self.log_height - (_FREEDOM + len(position)) / 2 * math.log1p(squares[0] / _FREEDOM)
        least = squares.min()
        return self.log_height - least / 2 + math.log(np.exp((least - squares) / 2).sum())


class JointProposal(NamedTuple):
    """A mixture to draw from, whatever the chain's position; and a root of the covariance, to step by."""

    lumps: list[Lump]
    root: np.ndarray

    def draw(self, random: np.random.Generator) -> Floats | None:
        """None is a proposal to reject."""
        left = random.random()
        lump = next(
            (each for each in self.lumps if (left := left - math.exp(each.log_share)) < 0), self.lumps[-1]
        )
        return lump.draw(random)

    def log_density(self, position: Floats) -> float:
        logs = [lump.log_share + lump.log_density(position) for lump in self.lumps]
        return (top := max(logs)) + math.log(sum(math.exp(each - top) for each in logs))


def from_modes(modes: list[Mode], space: Space) -> JointProposal:
    return from_draws(modes, np.empty((0, space.size)), space)


def from_draws(modes: list[Mode], positions: Floats, space: Space) -> JointProposal:
    """About each mode, a smoothed cloud of the draws, which follows skews and bends, over heavy tails."""
    known, lumps = _about(modes), []
    nearest = np.array(
        [np.argmax([lump.log_density(each) for lump in known]) for each in positions], np.int64
    )
    counts = np.bincount(nearest, minlength=len(modes)) + 1e-9
    for number, (mode, lump) in enumerate(zip(modes, known, strict=True)):
        # Chains that have not yet crossed between modes say little of their shares.
        share = (math.exp(lump.log_share) + counts[number] / counts.sum()) / 2
        own = np.vstack([mode.position, positions[nearest == number]])
        warps: list[Warp | None] = [None]
        if (noise := space.noise) is not None:
            warps.append(Warp(noise, mode.position[noise], 2 * space.spreads[noise]))
        lumps += [
            each._replace(warp=warp)
            for warp in warps
            for each in _fitted(share / len(warps), mode, warp.there(own) if warp else own)
        ]
    commonest = positions[nearest == counts.argmax()]
    return JointProposal(lumps, np.linalg.cholesky(_shape(modes[counts.argmax()], commonest)[1]))


def _shape(mode: Mode, positions: Floats) -> tuple[float, Floats]:
    """How far to trust the draws, and a covariance. A stuck chain's would be too narrow to free it."""
    different = len(np.unique(positions[:, :1])) - 1
    if different < 1:
        return 0.0, mode.covariance
    trust = different / (different + 6 * positions.shape[1])
    return trust, trust * np.atleast_2d(np.cov(positions.T)) + (1 - trust) * mode.covariance


def _fitted(share: float, mode: Mode, positions: Floats) -> list[Lump]:
    (trust, covariance), mean = _shape(mode, positions), positions.mean(axis=0)
    in_cloud = (1 - _SHARE_IN_TAILS) * trust
    tails = Lump.of(share * (1 - in_cloud), mean[None], covariance * (1 + trust / 4), True)
    centres = mean + _WIDENING * math.sqrt(1 - _BANDWIDTH**2) * (
        positions[:: 1 + len(positions) // _MOST_CENTRES] - mean
    )
    cloud = (_WIDENING * _BANDWIDTH) ** 2 * covariance
    return [tails, Lump.of(share * in_cloud, centres, cloud, False)] if trust else [tails]


def _about(modes: list[Mode]) -> list[Lump]:
    masses = np.array([mode.log_mass for mode in modes]) / 2  # flattened, since they are only estimates
    shares = np.exp(masses - logsumexp(masses))
    return [
        Lump.of(own, mode.position[None], mode.covariance, True)
        for own, mode in zip(shares, modes, strict=True)
    ]
