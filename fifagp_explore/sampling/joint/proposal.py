"""Proposals for all the hyperparameters at once: from the survey at first, and then from warm-up's draws."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.climbing import Mode
from fifagp_explore.sampling.joint.space import Space

_FREEDOM, _MOST_CENTRES = 5.0, 300
_ITERATIONS_A_DRAW, _MOST_EFFORT, _LAGS, _LEAST_FOR_EFFORT = 8.0, 4, 12, 100
_SHARE_IN_TAILS, _BANDWIDTH, _WIDENING = 0.3, 0.8, 1.05


class Bend(NamedTuple):
    """Takes from each coordinate its regression on the noise variance, which keeps volumes.

    Noise trades variance with short-range variation, along a ridge that is bent in logarithms.
    """

    coordinate: int
    origin: float
    rate: float
    slopes: Floats

    def excess(self, positions: Floats) -> Floats:
        """Of the variance over that at the origin, scaled to agree with the coordinate there."""
        steps = np.minimum(self.rate * (positions[..., self.coordinate, None] - self.origin), 50.0)
        return np.expm1(steps) / self.rate

    def straightened(self, positions: Floats) -> Floats:
        return positions - self.slopes * self.excess(positions)

    def bent(self, positions: Floats) -> Floats:
        return positions + self.slopes * self.excess(positions)


class Lump(NamedTuple):
    """Equal normals about `centres`, or a Student-t about one. `inverse` is that of `root`."""

    log_share: float
    centres: Floats
    root: np.ndarray
    inverse: np.ndarray
    is_heavy: bool
    log_height: float

    @classmethod
    def of(cls, share: float, centres: Floats, covariance: Floats, is_heavy: bool) -> "Lump":
        root, size = np.linalg.cholesky(covariance), len(covariance)
        height = -float(np.log(root.diagonal()).sum()) - math.log(len(centres))
        if is_heavy:
            height += math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
            height -= size / 2 * math.log(_FREEDOM / 2)
        inverse = np.linalg.inv(root)
        return cls(math.log(share), centres @ inverse.T, root, inverse, is_heavy, height)

    def draw(self, random: np.random.Generator) -> Floats:
        normals = random.standard_normal(len(self.root))
        if self.is_heavy:
            normals /= math.sqrt(random.chisquare(_FREEDOM) / _FREEDOM)
        return self.root @ (self.centres[int(random.random() * len(self.centres))] + normals)

    def log_density(self, position: Floats) -> float:
        steps = self.centres - self.inverse @ position
        squares = np.einsum("ij,ij->i", steps, steps)
        if self.is_heavy:
            return self.log_height - (_FREEDOM + len(position)) / 2 * math.log1p(squares[0] / _FREEDOM)
        least = squares.min()
        return self.log_height - least / 2 + math.log(np.exp((least - squares) / 2).sum())


class JointProposal(NamedTuple):
    """A mixture to draw from, whatever the chain's position; and a root of the covariance, to step by.

    Both are straightened by `bend`. An iteration makes its moves `effort` times over.
    """

    lumps: list[Lump]
    root: np.ndarray
    bend: Bend
    effort: int = 1

    def draw(self, random: np.random.Generator) -> Floats:
        left = random.random()
        lump = next(
            (each for each in self.lumps if (left := left - math.exp(each.log_share)) < 0), self.lumps[-1]
        )
        return self.bend.bent(lump.draw(random))

    def log_density(self, position: Floats) -> float:
        straight = self.bend.straightened(position)
        logs = [lump.log_share + lump.log_density(straight) for lump in self.lumps]
        return (top := max(logs)) + math.log(sum(math.exp(each - top) for each in logs))

    def step(self, position: Floats, stride: float, random: np.random.Generator) -> Floats:
        """A symmetric move."""
        change = stride / math.sqrt(len(position)) * self.root @ random.standard_normal(len(position))
        return self.bend.bent(self.bend.straightened(position) + change)


def from_modes(modes: list[Mode], space: Space) -> JointProposal:
    return from_draws(modes, np.empty((0, space.size)), space)


def from_draws(modes: list[Mode], positions: Floats, space: Space) -> JointProposal:
    """About each mode, a smoothed cloud of the draws, which follows their skews, over heavy tails."""
    masses = np.array([mode.log_mass for mode in modes]) / 2  # flattened, since they are only estimates
    shares = np.exp(masses - logsumexp(masses))
    known = [Lump.of(1.0, mode.position[None], mode.covariance, True) for mode in modes]
    nearest = np.array(
        [np.argmax([lump.log_density(each) for lump in known]) for each in positions], np.int64
    )
    counts = np.bincount(nearest, minlength=len(modes)) + 1e-9 * shares
    main = int(counts.argmax())
    bend, lumps, covariances = _bend(modes[main], positions[nearest == main], space), [], []
    # Chains that have not yet crossed between modes say little of their shares.
    for number, share in enumerate((shares + counts / counts.sum()) / 2):
        mode = modes[number]
        own = bend.straightened(np.vstack([mode.position, positions[nearest == number]]))
        turn, trust = np.eye(space.size), _trust(own)
        turn[:, bend.coordinate] -= bend.slopes * (1 + bend.rate * bend.excess(mode.position))
        mean, covariance = own.mean(axis=0), turn @ mode.covariance @ turn.T
        if in_cloud := (1 - _SHARE_IN_TAILS) * trust:
            covariance = trust * np.atleast_2d(np.cov(own.T)) + (1 - trust) * covariance
            spread = math.sqrt(1 - _BANDWIDTH**2) * (own[:: 1 + len(own) // _MOST_CENTRES] - mean)
            cloud = (_WIDENING * _BANDWIDTH) ** 2 * covariance
            lumps.append(Lump.of(share * in_cloud, mean + _WIDENING * spread, cloud, False))
        lumps.append(Lump.of(share * (1 - in_cloud), mean[None], covariance, True))
        covariances.append(covariance)
    return JointProposal(lumps, np.linalg.cholesky(covariances[main]), bend)


def effort_for(positions: Floats) -> int:
    """More if these draws, of shape (chain, iteration, coordinate), were slow to forget each other."""
    if positions.shape[1] < _LEAST_FOR_EFFORT:
        return 1
    centred = positions - positions.mean(axis=(0, 1))
    sums = sum(np.mean(centred[:, lag:] * centred[:, :-lag], axis=(0, 1)) for lag in range(1, _LAGS + 1))
    times = 1 + 2 * sums / (np.mean(centred**2, axis=(0, 1)) + 1e-300)
    return int(np.clip(np.ceil(times.max() / _ITERATIONS_A_DRAW), 1, _MOST_EFFORT))


def _trust(positions: Floats) -> float:
    """In draws over the survey. A stuck chain's few would make a proposal too narrow to free it."""
    different = max(len(np.unique(positions[:, 0])) - 1, 0)
    return different / (different + 8 * positions.shape[1])


def _bend(mode: Mode, positions: Floats, space: Space) -> Bend:
    if (noise := space.noise) is None:
        return Bend(0, 0.0, 1.0, np.zeros(space.size))
    slopes = mode.covariance[noise] / mode.covariance[noise, noise]
    bend = Bend(noise, mode.position[noise], 2 * space.spreads[noise], slopes)
    if trust := _trust(positions):
        excess = bend.excess(positions)[:, 0]
        excess -= excess.mean()
        slopes = trust * (excess @ positions) / (excess @ excess + 1e-300) + (1 - trust) * slopes
    return bend._replace(slopes=np.where(np.arange(space.size) == noise, 0.0, slopes))
