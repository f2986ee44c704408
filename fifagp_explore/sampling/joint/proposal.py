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
    """A smoothed cloud of the draws, which follows skews and bends, over heavy tails that cover the rest."""
    mean, size = positions.mean(axis=0), positions.shape[1]
    # A stuck chain has few different draws, and they would make the proposal too narrow to free it.
    trust = (different := len(np.unique(positions[:, 0]))) / (different + 6 * size)
    covariance = trust * np.atleast_2d(np.cov(positions.T)) + (1 - trust) * modes[0].covariance
    centres = mean + _WIDENING * math.sqrt(1 - _BANDWIDTH**2) * (
        positions[:: 1 + len(positions) // _MOST_CENTRES] - mean
    )
    lumps = [
        Lump.of(1 - _SHARE_IN_TAILS, centres, (_WIDENING * _BANDWIDTH) ** 2 * covariance, False),
        Lump.of(_SHARE_IN_TAILS * 0.7, mean[None], 1.3 * covariance, True),
    ]
    return JointProposal(lumps + _about(modes, _SHARE_IN_TAILS * 0.3), np.linalg.cholesky(covariance))


def _about(modes: list[Mode], share: float) -> list[Lump]:
    masses = np.array([mode.log_mass for mode in modes]) / 2  # flattened, since they are only estimates
    shares = share * np.exp(masses - logsumexp(masses))
    return [
        Lump.of(own, mode.position[None], mode.covariance, True)
        for own, mode in zip(shares, modes, strict=True)
    ]
