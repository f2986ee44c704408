"""What is settled before the chains start, and a saved run holds: modes, grids, and how to sample."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.errors import SettingsError
from fifagp_explore.model.joint.building import GRID_SIZE
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.laplace import Laplace
from fifagp_explore.sampling.joint.observed import DesignMatrix, Observed
from fifagp_explore.sampling.joint.scoring import Mode
from fifagp_explore.sampling.joint.space import Cells, Space, even_cells, given_cells

_SDS_A_GRID = 7.0  # of the posterior, each side of a mode: Laplace's sd may be well short of a tail's
_PRIOR_SDS_A_GRID = 4.5  # beyond which only the data's own demand, of 4 sds, extends it
_DEPTH = 7.0  # in nats: a mode with less than a thousandth of the mass is dropped
_APART = 2.0  # in sds: nearer than this, two optimisations found the same mode


class Pilot(NamedTuple):
    """Arrays that do not apply are empty.

    Attributes:
        modes: The heaviest first.
        arms: Points along the posterior's profiles, for the proposal to cover.
        shear: As `Grids` takes it.
        matters: For each term, whether the data need it.
        pseudo: For rows that are not normal, the three arrays of their `Observed`.
        mean_weights: For Student-t noise, each row's λ.
        laplace: The approximation from which the draws come, unless they are a Markov chain's.
        tilt: If the chain screens its proposals by a surrogate, the gradient that is added to that.
        rows_taught: If the posterior is that of only some rows, their number.
    """

    modes: list[Mode]
    cells: list[Cells]
    shear: Floats
    matters: np.ndarray
    pseudo: Floats = np.zeros(0)
    mean_weights: Floats = np.zeros(0)
    laplace: Laplace | None = None
    tilt: Floats = np.zeros(0)
    rows_taught: int = 0
    arms: tuple[Mode, ...] = ()

    @classmethod
    def around(cls, model: JointModel, space: Space, found: list[Mode]) -> "Pilot":
        """With the distinct modes among some optimisations' ends, and grids that span them."""
        best, *others = sorted(found, key=lambda mode: -mode.log_evidence)
        if not math.isfinite(best.log_density):
            raise SettingsError(
                "The joint matrix has no factor at any starting point. Loosen the tolerance, which enlarges "
                "the nugget, or set a larger noise_sd."
            )
        modes = [best]
        for mode in others:
            is_new = all(each.distance(mode.position) > _APART for each in modes)
            if is_new and mode.log_evidence > best.log_evidence - _DEPTH:
                modes.append(mode)
        lengths = space.coordinates(*(factor.length_at for factor in model.factors))
        shear = np.linalg.solve(best.covariance[np.ix_(lengths, lengths)], best.covariance[lengths]).T
        shear[lengths] = np.eye(len(lengths))
        cells = [_cells(model, space, factor, modes) for factor in range(len(model.factors))]
        return cls(modes, cells, shear.astype(np.float64), np.ones(len(model.terms), np.bool_))

    def with_rows(self, observed: Observed) -> "Pilot":
        floor = np.zeros(len(observed.response)) if observed.floor is None else observed.floor
        return self._replace(pseudo=np.array([observed.response, observed.weights, floor]))

    def observed(self, design: DesignMatrix) -> Observed:
        if not self.pseudo.size:
            return design.as_given()
        response, weights, floor = self.pseudo
        return Observed(design, response, weights, floor if floor.any() else None)

    def as_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            prefix + name: np.array([getattr(each, name) for each in points])
            for prefix, points in (("", self.modes), ("arm_", self.arms))
            for name in Mode._fields
        }
        arrays |= {f"cells_{number}": np.concatenate(cells) for number, cells in enumerate(self.cells)}
        arrays |= {name: getattr(self, name) for name in ("shear", "pseudo", "mean_weights", "tilt")}
        arrays |= {"matters": self.matters.astype(np.int8), "rows_taught": np.array([self.rows_taught])}
        if self.laplace:
            scales, efficiency, bend = self.laplace
            arrays |= {"scales": scales, "efficiency": np.array([efficiency]), "bend": bend}
        return {f"joint_{name}": array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, saved: dict[str, np.ndarray], model: JointModel, size: int) -> "Pilot":
        """A file leaves out arrays that are empty."""

        def get(name: str, *shape: int) -> np.ndarray:
            return saved.get(f"joint_{name}", np.zeros(shape or 0))

        def points(prefix: str) -> list[Mode]:
            log_densities = get(f"{prefix}log_density").tolist()
            positions = get(f"{prefix}position", len(log_densities), 0)
            return list(
                map(Mode, positions, log_densities, get(f"{prefix}covariance", len(log_densities), 0, 0))
            )

        packed = (saved[f"joint_cells_{number}"] for number in range(len(model.factors)))
        laplace = None
        if get("efficiency").size:
            laplace = Laplace(get("scales", 2, 0), float(get("efficiency")[0]), get("bend"))
        return cls(
            points(""),
            [Cells(*np.split(each, [len(each) // 3, len(each) // 3 * 2])) for each in packed],
            get("shear", size, 0),
            saved["joint_matters"].astype(np.bool_),
            get("pseudo"),
            get("mean_weights"),
            laplace,
            get("tilt"),
            int(saved["joint_rows_taught"][0]),
            tuple(points("arm_")),
        )


def _cells(model: JointModel, space: Space, number: int, modes: list[Mode]) -> Cells:
    factor = model.factors[number]
    if factor.grid_is_given or not space.coordinates(factor.length_at):
        return given_cells(factor.candidates)
    (own,) = space.coordinates(factor.length_at)
    ends = []
    for position, _, covariance in modes:
        middle = position[own]
        sd = math.sqrt(covariance[own, own])
        ends.append(max(middle - _SDS_A_GRID * sd, min(-_PRIOR_SDS_A_GRID, middle - 4 * sd)))
        ends.append(min(middle + _SDS_A_GRID * sd, max(_PRIOR_SDS_A_GRID, middle + 4 * sd)))
    return even_cells(min(ends), max(ends), GRID_SIZE, *model.priors[factor.length_at])
