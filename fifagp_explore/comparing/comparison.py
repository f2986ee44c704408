"""A comparison's results: a column for each way of solving, measured against the reference."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.matrices import Aside
from fifagp_explore.frames.plane import Plane
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE, Layout
from fifagp_explore.runs.run import Run
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.sampling.watch import Estimate
from fifagp_explore.sparse.places import Sparsity

MEASURES = (
    "tolerance",
    "max_rank",
    "bytes",
    "seconds",
    "nugget",
    "max_entry_error",
    "max_mean_error",
    "band_ratio",
    "kl",
)
# A hundredth of an sd is less than the Monte Carlo error of ten thousand draws.
UNNOTICEABLE = 0.01
# A sparse factor's error falls slowly with its cost. This much adds half a percent to a prediction's own.
SLIGHT_MEAN_ERROR, SLIGHT_BAND_ERROR = 0.1, 0.02


class Attempt(NamedTuple):
    """One setting.

    `difference` is its mean less the reference's, in posterior sds, at the picture's points. `width` is its
    sd in the same units, and `reference` is the reference's own picture. `matrix` and `aside` are those of
    the first problem, and `errors` is a picture of that matrix's errors.
    """

    label: str
    row: dict[str, Any]
    estimate: Estimate
    difference: Floats
    width: Floats
    reference: Estimate
    matrix: MatrixInUse
    aside: Aside | None = None
    errors: Floats = np.zeros((1, 1))

    @property
    def layout(self) -> Layout | None:
        return self.matrix.layout

    @property
    def sparsity(self) -> Sparsity | None:
        return self.matrix.sparsity

    @property
    def error(self) -> float:
        """The mean's largest, in posterior sds, all over the picture: gaps and forecast included."""
        return float(np.abs(self.difference).max())

    @property
    def widening(self) -> float:
        """The band's width over the reference's, where in the picture they differ most."""
        return float(self.width[np.abs(np.log(np.maximum(self.width, 1e-300))).argmax()])

    @property
    def nbytes(self) -> int:
        """Of its own matrix. A sum of terms has others too."""
        stored = self.sparsity or self.layout
        return self.row["bytes"] if stored is None else stored.nbytes

    @property
    def rank(self) -> int:
        """The largest in its rank map, which is of the matrix before condensing if that left one block."""
        layout = (self.aside and self.aside.before) or self.layout
        return self.row["max_rank"] if layout is None else int(layout.rank.max())

    @property
    def is_faithful(self) -> bool:
        # Precise data pin the mean at their own sites, so the errors are mostly in the gaps and beyond.
        error = max(self.row["max_mean_error"], self.error)
        widening = abs(self.row["band_ratio"] - 1)
        if self.sparsity is not None:
            return error < SLIGHT_MEAN_ERROR and widening < SLIGHT_BAND_ERROR
        return max(error, widening, abs(self.widening - 1), self.row.get("kl", 0.0)) < UNNOTICEABLE


@dataclass(frozen=True, repr=False)
class Comparison:
    """What each setting did to the posterior, as `compare` returns it.

    Attributes
    ----------
    data : Data
        The data that were fitted.
    reference : str
        What the settings were measured against.
    hyperparameters : dict
        Those held in common, in the data's units. For a sum, those of its largest term.
    runs : dict
        With `full_chains`, a run for each HODLR or sparse setting, by its label.

    Examples
    --------
    >>> comparison = fx.compare(fx.sample_data("nile"), tolerances=[1e-1, 1e-6], block_size=16)
    >>> comparison.table["tolerance"].tolist()
    [0.1, 1e-06]
    >>> comparison.recommended
    {'tolerance': 1e-06, 'block_size': 16}
    """

    data: Data
    reference: str
    hyperparameters: dict[str, float]
    points: Floats
    plane: Plane | None
    is_sparse: bool
    columns: tuple[Attempt, ...] = ()
    runs: dict[str, Run] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.3g}".format)
        return f"{self.reference}\n{table}\n{self.recommendation}"

    @property
    def matrix(self) -> MatrixInUse:
        """The first setting's matrix, for the package's own pictures."""
        return self.columns[0].matrix

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame with a row for each setting, in the order given.

        `tolerance`, `block_size`, `matrix`, `neighbours`
            The setting. The last is there only if the sparse solver was tried.
        `max_rank`, `bytes`, `nugget`
            Those of the matrix that the sampler would use.
        `seconds`
            To condense, compress, factorise and solve once: the best of three.
        `max_entry_error`
            Over every entry; above 2,500 points, over up to 128 columns.
        `max_mean_error`
            The largest error of the mean, in the reference's posterior sds, at up to 5,000 inputs.
        `band_ratio`
            The median there of the sd over the reference's.
        `kl`
            KL(reference ‖ setting) of new observations, in nats, at up to 600 inputs. That of the curve
            itself would measure little but the nugget.

        A sum of products has no closed posterior. There each factor of the largest terms, up to twelve, is
        solved given the rest of the pilot fit's last state. The table takes the worst of them, and the sums
        of `bytes`, `seconds` and `kl`. The app's maps add their effects to first order.
        """
        more = ["neighbours"] if any(column.sparsity for column in self.columns) else []
        return pd.DataFrame(
            [column.row for column in self.columns], columns=[*MEASURES, "block_size", "matrix", *more]
        )

    @property
    def recommended(self) -> dict[str, Any] | None:
        """The cheapest setting that keeps the answer, as arguments for `fit`; None if there is none.

        For HODLR it is the loosest tolerance at which, as at every tighter one, the mean is within 0.01 sd of
        the reference's, the band within 1%, and `kl` under 0.01; with its quickest block size. For the sparse
        solver it is the fewest neighbours that keep the mean within 0.1 sd and the band within 2%. The mean
        is judged in the gaps and the forecast too. Of two solvers, the quicker is recommended.
        """
        hodlr = _cheapest([column for column in self.columns if column.layout], lambda row: row["tolerance"])
        sparse = _cheapest(
            [column for column in self.columns if column.sparsity], lambda row: -row["neighbours"]
        )
        if sparse and not (hodlr and hodlr["seconds"] < sparse["seconds"]):
            return {"solver": "sparse", "neighbours": sparse["neighbours"]}
        if hodlr is None:
            return None
        solver = {"solver": "hodlr"} if self.is_sparse else {}
        return {"tolerance": hodlr["tolerance"], "block_size": hodlr["block_size"], **solver}

    @property
    def recommendation(self) -> str:
        """`recommended` as a sentence, or what to try if no setting will do."""
        if (best := self.recommended) and "neighbours" in best:
            return (
                f"Use the sparse solver with {best['neighbours']} neighbours, the fewest that keep the "
                f"mean within {SLIGHT_MEAN_ERROR:.0%} of an sd of the reference's, and the band within "
                f"{SLIGHT_BAND_ERROR:.0%}."
            )
        if best is None:
            if any(column.sparsity for column in self.columns):
                return "Each of these settings can be told from the reference, so try more neighbours."
            tried = (column.row["tolerance"] for column in self.columns if column.layout)
            if any(tolerance < 1.001 * TIGHTEST_TOLERANCE for tolerance in tried):
                return "Even 1e-14 can be told from the reference: the data are precise to rounding."
            return "Each of these settings can be told from the reference, so try tighter tolerances."
        sizes = {column.row["block_size"] for column in self.columns if column.layout is not None}
        which = f"Use a tolerance of {best['tolerance']:g}" + (
            f" and a block size of {best['block_size']}, the quickest" if len(sizes) > 1 else ", the loosest"
        )
        return (
            f"{which} whose posterior cannot be told from the reference: its mean is within 1% of an sd, "
            "and its band within 1%."
        )

    def plot(self) -> Any:
        """Draw the error of the mean against memory.

        Returns
        -------
        HoloViews object

        Examples
        --------
        >>> plot = fx.compare(fx.sample_data("nile"), tolerances=[1e-1, 1e-6], block_size=16).plot()
        """
        from fifagp_explore.plots.elements import comparison_plot  # HoloViews takes seconds to import

        return comparison_plot(self)


def _cheapest(columns: list[Attempt], looseness: Callable[[dict[str, Any]], float]) -> dict[str, Any] | None:
    failed = min(
        (looseness(column.row) for column in columns if not column.is_faithful), default=float("inf")
    )
    rows = [column.row for column in columns if column.is_faithful and looseness(column.row) <= failed]
    return min(rows, key=lambda row: (-looseness(row), row["seconds"]), default=None)
