"""The sampling loop, its executors, and the run that comes of it, with its file."""

from fifagp_explore.runs.api import fit, stream
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.runs.run import Run, open_run
from fifagp_explore.runs.snapshot import Snapshot

__all__ = ["Fitting", "Run", "Snapshot", "fit", "open_run", "stream"]
