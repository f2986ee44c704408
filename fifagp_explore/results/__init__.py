"""Running a fit, and what comes of it: snapshots, summaries, predictions and diagnostics."""

from fifagp_explore.results.fitting import Fitting, fit, stream
from fifagp_explore.results.run import Run
from fifagp_explore.results.snapshot import Curve, Snapshot

__all__ = ["Curve", "Fitting", "Run", "Snapshot", "fit", "stream"]
