"""See and fit Gaussian processes, on a compiled HODLR sampler.

import fifagp_explore as fx

run = fx.fit(fx.sample_data("co2"))
run.predict(["1990-06-01"])
"""

import importlib
from typing import TYPE_CHECKING, Any

from fifagp_explore import hodlr, kernels
from fifagp_explore.errors import DataError, FarFromDataWarning, SettingsError

if TYPE_CHECKING:
    from fifagp_explore.data import Data, from_arrays, load, sample_data
    from fifagp_explore.model import Priors
    from fifagp_explore.results import Comparison, Run, Snapshot, compare, fit, open_run, stream
    from fifagp_explore.ui.explorer import Explorer

# Panel, xarray and pandas take seconds and 100 MB to import, so only what needs them pays.
_HOMES = {
    **dict.fromkeys(["Data", "from_arrays", "load", "sample_data"], "data"),
    **dict.fromkeys(["Comparison", "Run", "Snapshot", "compare", "fit", "open_run", "stream"], "results"),
    "Priors": "model",
    "Explorer": "ui.explorer",
    "Regressor": "regressor",  # not in __all__, since scikit-learn is optional
}

__all__ = [
    "Comparison",
    "Data",
    "DataError",
    "Explorer",
    "FarFromDataWarning",
    "Priors",
    "Run",
    "SettingsError",
    "Snapshot",
    "compare",
    "fit",
    "from_arrays",
    "hodlr",
    "kernels",
    "load",
    "open_run",
    "sample_data",
    "stream",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    except ModuleNotFoundError as problem:
        if name != "Regressor":
            raise
        raise AttributeError("Regressor needs scikit-learn: pip install scikit-learn.") from problem


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
