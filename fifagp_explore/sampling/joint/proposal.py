"""An adaptive independence proposal for all the hyperparameters at once.

In `PowerCoordinates` it is a mixture: a Student-t about each mode, for the tails, and a kernel density
estimate of warm-up's draws, which follows their skews. The kernels are shrunk towards their mean, so that the
estimate keeps the draws' covariance (West, 1993). It is fixed once warm-up ends.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.power import PowerCoordinates
from fifagp_explore.sampling.joint.scoring import Mode

_FREEDOM = 4.0  # of the tails, which must be heavier than the posterior's
_MOST_KERNELS = 200  # more cost more than they gain
_SHARE_IN_TAILS = 0.3
_BANDWIDTH = 0.8  # in the draws' own sds: in ten dimensions, narrower kernels leave holes
_WIDENING = 1.1  # too narrow a proposal costs more than too wide a one
_DRAWS_A_COORDINATE = 8  # with so many distinct ones, the draws count as much as Laplace's covariance
# Of a random walk: about the best (Roberts, Gelman and Gilks, 1997), and a timid one.
_STRIDES = (0.7, 2.0, 2.0)


class Lump(NamedTuple):
    """Equal normals about `centres`, or a Student-t about one. The centres are whitened by `inverse`."""

    share: float
    centres: Floats
    root: Floats
    inverse: Floats
    is_heavy: bool

    @classmethod
    def of(cls, share: float, centres: Floats, covariance: Floats, is_heavy: bool) -> "Lump":
        root = np.linalg.cholesky(covariance).astype(np.float64)
        inverse = np.linalg.inv(root).astype(np.float64)
        return cls(share, centres @ inverse.T, root, inverse, is_heavy)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        normals = random.standard_normal((count, len(self.root)))
        if self.is_heavy:
            normals /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return (self.centres[random.integers(len(self.centres), size=count)] + normals) @ self.root.T

    def log_density(self, positions: Floats) -> Floats:
        """Times its share."""
        size, whitened = len(self.root), positions @ self.inverse.T
        height = math.log(self.share / len(self.centres)) - np.log(self.root.diagonal()).sum()
        whitened, centres = whitened - self.centres[0], self.centres - self.centres[0]
        squares = np.einsum("ij,ij->i", whitened, whitened)
        if self.is_heavy:
            height += math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
            return (
                height
                - size / 2 * math.log(_FREEDOM / 2)
                - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM)
            )
        exponents = whitened @ centres.T - np.einsum("ij,ij->i", centres, centres) / 2
        peak = exponents.max(axis=1)
        return height - squares / 2 + peak + np.log(np.exp(exponents - peak[:, None]).sum(axis=1))


class JointProposal(NamedTuple):
    """A mixture to draw from, whatever the chain's position; and a root of the covariance, to walk by.

    One iteration in every `stride` makes so many `moves`.
    """

    lumps: list[Lump]
    coordinates: PowerCoordinates
    root: Floats
    moves: int
    stride: int = 1

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Its density is cut to positive powers, which changes only its constant."""
        found = np.empty((0, len(self.root)))
        while len(found) < count:
            counts = random.multinomial(2 * (count - len(found)), [lump.share for lump in self.lumps])
            drawn = np.concatenate(
                [lump.draw(own, random) for lump, own in zip(self.lumps, counts, strict=True)]
            )
            found = np.concatenate([found, self.coordinates.positions(random.permutation(drawn))])
        return found[:count]

    def log_density(self, positions: Floats) -> Floats:
        powers, jacobians = self.coordinates.of(positions)
        return np.logaddexp.reduce([lump.log_density(powers) for lump in self.lumps]) + jacobians

    def steps(self, count: int, random: np.random.Generator) -> Floats:
        """Symmetric ones."""
        size = len(self.root)
        strides = random.choice(_STRIDES, (count, 1)) / math.sqrt(size)
        return strides * random.standard_normal((count, size)) @ self.root.T


def fitted_proposal(
    modes: list[Mode], coordinates: PowerCoordinates, positions: Floats, moves: int
) -> JointProposal:
    """`positions` are warm-up's so far, a row each. There may be none."""
    shares = softmax([mode.log_evidence / 2 for mode in modes])  # flattened, since they are only estimates
    normals, powers = [coordinates.normal_of(mode) for mode in modes], coordinates.of(positions)[0]
    known = [Lump.of(1.0, normal.position[None], normal.covariance, True) for normal in normals]
    nearest = np.argmax([lump.log_density(powers) for lump in known], axis=0)
    counts = np.bincount(nearest, minlength=len(modes)) + 1e-9 * shares
    lumps = []
    # Chains that have not yet crossed between modes say little of their shares.
    for number, (normal, share) in enumerate(zip(normals, (shares + counts / counts.sum()) / 2, strict=True)):
        own = np.vstack([normal.position, powers[nearest == number]])
        mean, (trust, covariance) = own.mean(axis=0), _blended(own, normal.covariance)
        if in_kernels := (1 - _SHARE_IN_TAILS) * trust:
            spread = math.sqrt(1 - _BANDWIDTH**2) * (own[:: 1 + len(own) // _MOST_KERNELS] - mean)
            narrow = (_WIDENING * _BANDWIDTH) ** 2 * covariance
            lumps.append(Lump.of(share * in_kernels, mean + _WIDENING * spread, narrow, False))
        lumps.append(Lump.of(share * (1 - in_kernels), mean[None], covariance, True))
    main = int(counts.argmax())
    covariance = _blended(
        np.vstack([modes[main].position, positions[nearest == main]]), modes[main].covariance
    )[1]
    return JointProposal(lumps, coordinates, np.linalg.cholesky(covariance).astype(np.float64), moves)


def _blended(draws: Floats, covariance: Floats) -> tuple[float, Floats]:
    """The trust in some draws, and their covariance weighted by it.

    A stuck chain's few distinct draws would make a proposal too narrow to free it.
    """
    distinct = len(np.unique(draws[:, 0])) - 1
    trust = distinct / (distinct + _DRAWS_A_COORDINATE * draws.shape[1])
    return trust, trust * np.atleast_2d(np.cov(draws.T)) + (1 - trust) * covariance if trust else covariance
