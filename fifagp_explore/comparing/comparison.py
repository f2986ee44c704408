"""A comparison's results: a column for each way of solving, measured against the reference."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.plane import Plane
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE, Layout
from fifagp_explore.runs.run import Run
from fifagp_explore.sampling.family import MatrixInUse
from fifagp_explore.sampling.watch import Estimate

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


class Trial(NamedTuple):
    """One setting.

    `difference` is its mean less the reference's, in posterior sds, at the picture's points. `width` is its
    sd in the same units, and `reference` is the reference's own picture.
    """

    label: str
    row: dict[str, Any]
    estimate: Estimate
    difference: Floats
    layout: Layout | None
    errors: Floats
    width: Floats
    reference: Estimate

    @property
    def is_faithful(self) -> bool:
        return max(self.row["max_mean_error"], abs(self.row["band_ratio"] - 1), self.row["kl"]) < UNNOTICEABLE


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        reference: A sentence on what the settings were measured against.
        hyperparameters: Those held in common, in the data's units. For a sum, those of its largest term.
        runs: With `full_chains`, a run for each HODLR setting, by its label.
        points, plane, matrix, columns: For the package's own pictures, and not part of the public interface.
    """

    data: Data
    reference: str
    hyperparameters: dict[str, float]
    points: Floats
    plane: Plane | None
    matrix: MatrixInUse
    columns: tuple[Trial, ...] = ()
    runs: dict[str, Run] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.3g}".format)
        return f"{self.reference}\n{table}\n{self.recommendation}"

    @property
    def table(self) -> pd.DataFrame:
        """A row a setting, in the order given. docs/compare.md defines the columns."""
        return pd.DataFrame(
            [column.row for column in self.columns], columns=[*MEASURES, "block_size", "matrix"]
        )

    @property
    def recommended(self) -> dict[str, Any] | None:
        """The loosest faithful tolerance with no unfaithful one below it, at its quickest block size."""
        own = [column for column in self.columns if column.layout is not None]
        failed = min(
            (column.row["tolerance"] for column in own if not column.is_faithful), default=float("inf")
        )
        rows = [column.row for column in own if column.is_faithful and column.row["tolerance"] <= failed]
        best = min(rows, key=lambda row: (-row["tolerance"], row["seconds"]), default=None)
        return None if best is None else {"tolerance": best["tolerance"], "block_size": best["block_size"]}

    @property
    def recommendation(self) -> str:
        if (best := self.recommended) is None:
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
        """Accuracy against cost, as a HoloViews object."""
        from fifagp_explore.plots.elements import comparison_plot  # HoloViews takes seconds to import

        return comparison_plot(self)
