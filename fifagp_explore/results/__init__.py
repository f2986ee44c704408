"""Running a fit, and what comes of it: snapshots, summaries, predictions, diagnostics and files."""

from fifagp_explore.results.api import fit, stream
from fifagp_explore.results.comparing import Comparison, compare
from fifagp_explore.results.fitting import Fitting
from fifagp_explore.results.run import Run, open_run
from fifagp_explore.results.snapshot import Snapshot
from fifagp_explore.results.watch import Curve

__all__ = ["Comparison", "Curve", "Fitting", "Run", "Snapshot", "compare", "fit", "open_run", "stream"]
