"""Proposals for all the hyperparameters at once: from the survey at first, and then from warm-up's draws."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.climbing import Mode

_FREEDOM, _MOST_CENTRES = 5.0, 300
_SHARE_IN_TAILS, _BANDWIDTH, _WIDENING = 0.25, 0.7, 1.1


class Lump(NamedTuple):
    """Equal normals about `centres`, or a Student-t about one. `inverse` is that of `root`."""

    log_share: float
    centres: Floats
    root: np.ndarray
    inverse: Floats
    is_heavy: bool
    log_height: float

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

    def log_density(self, position: Floats) -> float:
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

    def draw(self, random: np.random.Generator) -> Floats:
        left = random.random()
        lump = next(
            (each for each in self.lumps if (left := left - math.exp(each.log_share)) < 0), self.lumps[-1]
        )
        normals = random.standard_normal(len(self.root))
        if lump.is_heavy:
            return lump.root @ (lump.centres[0] + normals / math.sqrt(random.chisquare(_FREEDOM) / _FREEDOM))
        return lump.root @ (lump.centres[int(random.random() * len(lump.centres))] + normals)

    def log_density(self, position: Floats) -> float:
        logs = [lump.log_share + lump.log_density(position) for lump in self.lumps]
        return (top := max(logs)) + math.log(sum(math.exp(each - top) for each in logs))


def from_modes(modes: list[Mode]) -> JointProposal:
    return JointProposal(_about(modes, 1.0), np.linalg.cholesky(modes[0].covariance))


def from_draws(modes: list[Mode], positions: Floats) -> JointProposal:
    """About each mode, a smoothed cloud of the draws, which follows skews and bends, over heavy tails."""
    known = _about(modes, 1.0)
    nearest = np.array([[lump.log_density(position) for lump in known] for position in positions]).argmax(axis=1)
    lumps, covariances = [], []
    for number, (mode, lump) in enumerate(zip(modes, known, strict=True)):
        # Chains that have not yet crossed between modes say little of their shares.
        share = (math.exp(lump.log_share) + np.mean(nearest == number)) / 2
        own = np.vstack([mode.position, mode.position, positions[nearest == number]])
        # A stuck chain has few different draws, and they would make the proposal too narrow to free it.
        trust = (different := len(np.unique(own[:, 0])) - 1) / (different + 6 * own.shape[1])
        mean, covariance = own.mean(axis=0), trust * np.atleast_2d(np.cov(own.T)) + (1 - trust) * mode.covariance
        centres = mean + _WIDENING * math.sqrt(1 - _BANDWIDTH**2) * (own[:: 1 + len(own) // _MOST_CENTRES] - mean)
        in_cloud = (1 - _SHARE_IN_TAILS) * max(trust, 0.1)
        lumps.append(Lump.of(share * in_cloud, centres, (_WIDENING * _BANDWIDTH) ** 2 * covariance, False))
        lumps.append(Lump.of(share * (1 - in_cloud), mean[None], 1.2 * covariance, True))
        covariances.append(covariance)
    return JointProposal(lumps, np.linalg.cholesky(covariances[np.bincount(nearest).argmax()]))


def _about(modes: list[Mode], share: float) -> list[Lump]:
    masses = np.array([mode.log_mass for mode in modes]) / 2  # flattened, since they are only estimates
    shares = share * np.exp(masses - logsumexp(masses))
    return [
        Lump.of(own, mode.position[None], mode.covariance, True)
        for own, mode in zip(shares, modes, strict=True)
    ]
