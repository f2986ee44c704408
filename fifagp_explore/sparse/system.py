"""The Vecchia approximation of K + N, for diagonal noise N: its log-determinant, solves and posterior draws.

    K⁻¹ ≈ U'U,        V'V ≈ U'U + N⁻¹,        log det (K + N) ≈ log det V'V - log det U'U + log det N.

V is the incomplete Cholesky factor of `noisy` (Schäfer, Katzfuss and Owhadi, 2021).
"""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.linalg.lanes import LANES
from fifagp_explore.sparse import noisy
from fifagp_explore.sparse.factor import add_transposed, in_lanes, inverse_factor
from fifagp_explore.sparse.places import Places, is_analytic

# Shares of the noise to move into the factor, least first, since any spoils the screening effect.
_SHARES_INSIDE = (0.0, 1e-4, 1e-3, 1e-2, 1e-1)
_MOST_DISCREPANCY = 0.05  # V gives the determinant and the variances too, so it must be nearly exact.
_SLACK = 1e-9  # A solve's squared error may be this share of its right side's squares, in prior sds.
# The last share may have this discrepancy. Solves still converge, and a run's check against more neighbours
# shows any harm.
_LAST_RESORT = 10.0


class System:
    """Vectors are in the places' order.

    The noise stays outside the factor. For a kernel so smooth that the incomplete factor fails, the least
    share of it that mends this goes `inside`, which leaves the sum unchanged.

    Attributes:
        prior: U, with (K + diag(inside))⁻¹ ≈ U'U.
        posterior: V, with V'V ≈ U'U + diag(precision), for the precision of the noise outside.
        logdet: Of K + diag(noise). It is NaN if no share gave a sound factor.
    """

    def __init__(self, places: Places, kernel: Covariance, noise: Floats) -> None:
        self.logdet = math.nan
        self.noise = noise
        self._last: tuple[Floats, Floats] | None = None
        self._variance = kernel.variance(places.points)
        self.bounds = np.minimum(noise, self._variance)  # of the posterior variances
        for share in _SHARES_INSIDE[1 if is_analytic(kernel) else 0 :]:
            self.inside = share * np.minimum(noise, np.median(noise)) if share else np.zeros(len(noise))
            self.precision = 1 / (noise - self.inside)
            self.prior = inverse_factor(places.table(kernel, self.inside), places.pattern)
            self.posterior = noisy.incomplete_factor(self.prior, self.precision)
            with np.errstate(all="ignore"):
                discrepancy = noisy.discrepancy(self.prior, self.posterior, self.precision)
            if discrepancy < (_MOST_DISCREPANCY if share < _SHARES_INSIDE[-1] else _LAST_RESORT):
                ratios = self.posterior.diagonal / self.prior.diagonal
                self.logdet = float(np.log(ratios**2 / self.precision).sum())
                break
        self.nbytes = 2 * self.prior.values.nbytes + 20 * noise.nbytes

    def solve(self, rows: Floats, normals: Floats | None = None) -> Floats:
        """(U'U + precision)⁻¹ precision rows', for at most LANES rows, in lanes.

        With two sets of standard normals, each shaped as the rows, the result varies with that inverse as its
        covariance.
        """
        last = self._last  # a likelihood's solve is asked for again by the moments that follow it
        if normals is None and last is not None and np.array_equal(last[0], rows):
            return last[1]
        right = in_lanes(rows * self.precision)
        if math.isnan(self.logdet):
            return np.full_like(right, np.nan)
        slack = np.zeros(LANES)
        slack[: len(rows)] = _SLACK * (rows**2 @ (1 / (self._variance + self.noise)))
        if normals is not None:
            right += in_lanes(normals[0] * np.sqrt(self.precision))
            add_transposed(self.prior, in_lanes(normals[1]), right)
            slack += 1e3 * _SLACK * len(right)
        solution = noisy.solve(self.prior, self.posterior, self.precision, right, slack)[0]
        if normals is None:
            self._last = rows, solution
        return solution
