"""See and fit Gaussian processes, on a compiled HODLR sampler.

import fifagp_explore as fx

run = fx.fit(fx.sample_data("co2"))
run.predict(["1990-06-01"])
"""

import importlib.metadata
from typing import TYPE_CHECKING, Any

from fifagp_explore import hodlr, kernels
from fifagp_explore.errors import (
    BeyondBoundsWarning,
    DataError,
    DoubtfulPointsWarning,
    FailedSeriesWarning,
    FarFromDataWarning,
    SettingsError,
)

if TYPE_CHECKING:
    from fifagp_explore.comparing import Comparison, compare
    from fifagp_explore.data import Data, from_arrays, load, sample_data
    from fifagp_explore.data.groups import Groups
    from fifagp_explore.data.splitting import load_each
    from fifagp_explore.model import Priors
    from fifagp_explore.regressor import Regressor as Regressor
    from fifagp_explore.runs import Run, Snapshot, fit, open_run, stream
    from fifagp_explore.runs.many import Runs, fit_each
    from fifagp_explore.ui.explorer import Explorer

    __version__: str

# Panel, xarray and pandas take seconds and 100 MB to import, so only what needs them pays.
_HOMES = {
    **dict.fromkeys(["Data", "from_arrays", "load", "sample_data"], "data"),
    **dict.fromkeys(["Run", "Snapshot", "fit", "open_run", "stream"], "runs"),
    **dict.fromkeys(["Comparison", "compare"], "comparing"),
    **dict.fromkeys(["Runs", "fit_each"], "runs.many"),
    "Groups": "data.groups",
    "load_each": "data.splitting",
    "Priors": "model",
    "Explorer": "ui.explorer",
    "Regressor": "regressor",  # not in __all__, since scikit-learn is optional
}

__all__ = [
    "BeyondBoundsWarning",
    "Comparison",
    "Data",
    "DataError",
    "DoubtfulPointsWarning",
    "Explorer",
    "FailedSeriesWarning",
    "FarFromDataWarning",
    "Groups",
    "Priors",
    "Run",
    "Runs",
    "SettingsError",
    "Snapshot",
    "compare",
    "fit",
    "fit_each",
    "from_arrays",
    "hodlr",
    "kernels",
    "load",
    "load_each",
    "open_run",
    "sample_data",
    "stream",
]


def _import(name: str) -> Any:
    if name == "__version__":
        return importlib.metadata.version("fifagp-explore")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    except ModuleNotFoundError as problem:
        if name != "Regressor":
            raise
        raise AttributeError("Regressor needs scikit-learn: pip install scikit-learn.") from problem


if not TYPE_CHECKING:  # or type checkers would accept any name at all
    __getattr__ = _import


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, "__version__"})
