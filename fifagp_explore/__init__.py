"""See and fit Gaussian processes, on a compiled HODLR sampler.

import fifagp_explore as fx

run = fx.fit(fx.sample_data("co2"))
run.predict(["1990-06-01"])
"""

from typing import TYPE_CHECKING, Any

from fifagp_explore import hodlr, kernels
from fifagp_explore.data import Data, from_arrays, load, sample_data
from fifagp_explore.errors import DataError, FarFromDataWarning, SettingsError
from fifagp_explore.model import Priors
from fifagp_explore.results import Comparison, Run, Snapshot, compare, fit, open_run, stream

if TYPE_CHECKING:
    from fifagp_explore.ui.explorer import Explorer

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
    # Panel and Bokeh take seconds to import, so only the app pays for them.
    if name == "Explorer":
        from fifagp_explore.ui.explorer import Explorer

        return Explorer
    if name == "Regressor":  # not in __all__, since scikit-learn is optional
        try:
            from fifagp_explore.regressor import Regressor
        except ModuleNotFoundError as problem:
            raise AttributeError(
                'fx.Regressor needs scikit-learn: pip install "fifagp-explore[sklearn]".'
            ) from problem
        return Regressor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
