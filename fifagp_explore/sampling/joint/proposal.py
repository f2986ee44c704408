"""An adaptive independence proposal for all the hyperparameters at once.

In `PowerCoordinates` it is a mixture: Student-t's about each mode and along the posterior's arms, for the
tails; and a kernel density estimate of warm-up's draws, which follows their skews. The kernels are shrunk
towards their mean, so that the estimate keeps the draws' covariance (West, 1993). It is fixed once warm-up
ends.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.power import PowerCoordinates
from fifagp_explore.sampling.joint.scoring import Mode

_FREEDOM = 4.0  # of the tails, which must be heavier than the posterior's
_MOST_KERNELS = 100  # more cost more than they gain
_SHARE_IN_TAILS = 0.2  # about each mode
_SHARE_IN_ARMS = 0.3  # if there are many
_FLATTENING = 3.0  # divides each log evidence, since it is only an estimate and too small a share costs more
_BANDWIDTH = 0.8  # in the draws' own sds: in ten dimensions, narrower kernels leave holes
_WIDENING = 1.05  # too narrow a proposal costs more than too wide a one
_DRAWS_A_COORDINATE = 8  # with so many distinct ones, the draws count as much as Laplace's covariance
# Of a random walk: about the best (Roberts, Gelman and Gilks, 1997), and a timid one.
_STRIDES = (0.7, 2.0, 2.0)


class Students(NamedTuple):
    """Student-t's, each with its share, its centre, a root of its scale matrix and that root's inverse."""

    shares: Floats
    centres: Floats
    roots: Floats
    inverses: Floats

    @classmethod
    def of(cls, shares: Floats, normals: list[Mode]) -> "Students":
        roots = np.linalg.cholesky([each.covariance for each in normals]).astype(np.float64)
        centres = np.array([each.position for each in normals])
        return cls(shares, centres, roots, np.linalg.inv(roots).astype(np.float64))

    @property
    def share(self) -> float:
        return float(self.shares.sum())

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        chosen = random.choice(len(self.shares), count, p=self.shares / self.share)
        normals = random.standard_normal((count, self.centres.shape[1], 1))
        normals /= np.sqrt(random.chisquare(_FREEDOM, (count, 1, 1)) / _FREEDOM)
        return self.centres[chosen] + (self.roots[chosen] @ normals)[..., 0]

    def log_densities(self, positions: Floats) -> Floats:
        """A row for each, times its share, and without the factor of 2π."""
        size = self.centres.shape[1]
        whitened = (positions - self.centres[:, None]) @ self.inverses.mT
        log_peaks = np.log(self.shares) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        log_peaks += math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
        log_peaks -= size / 2 * math.log(_FREEDOM / 2)
        squares = np.einsum("kij,kij->ki", whitened, whitened)
        return log_peaks[:, None] - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM)


class Kernels(NamedTuple):
    """Equal normals about `centres`, which are whitened by `inverse` and measured from `origin`."""

    share: float
    origin: Floats
    centres: Floats
    root: Floats
    inverse: Floats

    @classmethod
    def of(cls, share: float, draws: Floats, covariance: Floats) -> "Kernels":
        root = np.linalg.cholesky((_WIDENING * _BANDWIDTH) ** 2 * covariance).astype(np.float64)
        inverse = np.linalg.inv(root).astype(np.float64)
        mean = draws.mean(axis=0)
        spread = _WIDENING * math.sqrt(1 - _BANDWIDTH**2) * (draws[:: 1 + len(draws) // _MOST_KERNELS] - mean)
        return cls(share, mean, spread @ inverse.T, root, inverse)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        chosen = self.centres[random.integers(len(self.centres), size=count)]
        return self.origin + (chosen + random.standard_normal(chosen.shape)) @ self.root.T

    def log_densities(self, positions: Floats) -> Floats:
        """One row, as for `Students`."""
        whitened = (positions - self.origin) @ self.inverse.T
        exponents = whitened @ self.centres.T - np.einsum("ij,ij->i", self.centres, self.centres) / 2
        log_peak = math.log(self.share / len(self.centres)) - np.log(self.root.diagonal()).sum()
        return (log_peak - np.einsum("ij,ij->i", whitened, whitened) / 2 + _log_sum(exponents.T))[None]


class JointProposal(NamedTuple):
    """A mixture to draw from, whatever the chain's position; and a root of the covariance, to walk by.

    One iteration in every `stride` makes so many `moves`.
    """

    parts: list[Students | Kernels]
    coordinates: PowerCoordinates
    root: Floats
    moves: int
    stride: int = 1

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Its density is cut to positive powers, which changes only its constant."""
        shares = np.array([part.share for part in self.parts])
        found = np.empty((0, len(self.root)))
        while len(found) < count:
            counts = random.multinomial(2 * (count - len(found)), shares / shares.sum())
            drawn = [part.draw(own, random) for part, own in zip(self.parts, counts, strict=True)]
            found = np.vstack([found, self.coordinates.positions(random.permutation(np.vstack(drawn)))])
        return found[:count]

    def log_density(self, positions: Floats) -> Floats:
        powers, jacobians = self.coordinates.of(positions)
        return _log_sum(np.vstack([part.log_densities(powers) for part in self.parts])) + jacobians

    def steps(self, count: int, random: np.random.Generator) -> Floats:
        """Symmetric ones."""
        size = len(self.root)
        strides = random.choice(_STRIDES, (count, 1)) / math.sqrt(size)
        return strides * random.standard_normal((count, size)) @ self.root.T


def fitted_proposal(
    pilot: Pilot, coordinates: PowerCoordinates, positions: Floats, moves: int
) -> JointProposal:
    """`positions` are warm-up's so far, a row each. There may be none."""
    normals = [coordinates.normal_of(mode) for mode in pilot.modes]
    powers = coordinates.of(positions)[0]
    shares = _shares(pilot.modes)
    nearest = Students.of(np.ones(len(normals)), normals).log_densities(powers).argmax(axis=0)
    counts = np.bincount(nearest, minlength=len(normals)) + 1e-9 * shares
    # Chains that have not yet crossed between modes say little of their shares.
    shares = (shares + counts / counts.sum()) / 2
    parts: list[Students | Kernels] = []
    for number, normal in enumerate(normals):
        own = np.vstack([normal.position, powers[nearest == number]])
        trust, covariance = _blended(own, normal.covariance)
        normals[number] = normal._replace(position=own.mean(axis=0), covariance=covariance)
        if in_kernels := shares[number] * (1 - _SHARE_IN_TAILS) * trust:
            parts.append(Kernels.of(in_kernels, own, covariance))
            shares[number] -= in_kernels
    if pilot.arms:
        in_arms = _SHARE_IN_ARMS * len(pilot.arms) / (len(pilot.arms) + 2)
        shares = np.append(shares, in_arms / (1 - in_arms) * _shares(list(pilot.arms)))
        normals += map(coordinates.normal_of, pilot.arms)
    parts.append(Students.of(shares, normals))
    main = int(counts.argmax())
    own = np.vstack([pilot.modes[main].position, positions[nearest == main]])
    root = np.linalg.cholesky(_blended(own, pilot.modes[main].covariance)[1]).astype(np.float64)
    return JointProposal(parts, coordinates, root, moves)


def _shares(points: list[Mode]) -> Floats:
    return softmax([each.log_evidence / _FLATTENING for each in points])


def _log_sum(logs: Floats) -> Floats:
    """Of each column. SciPy's own costs several times as much on a few numbers."""
    peak = logs.max(axis=0)
    return peak + np.log(np.exp(logs - peak).sum(axis=0))


def _blended(draws: Floats, covariance: Floats) -> tuple[float, Floats]:
    """The trust in some draws, and their covariance weighted by it.

    A stuck chain's few distinct draws would make a proposal too narrow to free it.
    """
    distinct = len(np.unique(draws[:, 0])) - 1
    trust = distinct / (distinct + _DRAWS_A_COORDINATE * draws.shape[1])
    return trust, trust * np.atleast_2d(np.cov(draws.T)) + (1 - trust) * covariance if trust else covariance
