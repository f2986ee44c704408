"""A run as the rest of the package reads it. `Run` is its public face."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.errors import SettingsError, set_to
from fifagp_explore.linalg import blas
from fifagp_explore.sampling.family import Engine, Family, Tell
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.reports import Parameter

_PREDICTION_CACHE_MB = 128


class Record:
    """A prepared family, and what its chains have done. Nothing in it changes.

    Attributes:
        terms: How many the model has now.
        draws: How many iterations each chain has made since warm-up.
    """

    def __init__(self, family: Family, history: History) -> None:
        self.family = family
        self.history = history
        self.model = family.model
        self.settings = family.settings
        self.data = family.model.data
        self.terms = len(history.states[0].signal_variances)
        self.draws = max(history.trace.shape[1] - self.settings.warmup, 0)

    @property
    def kept(self) -> np.ndarray:
        """The trace since warm-up."""
        self.check_has_draws()
        return self.history.trace[:, self.settings.warmup :]

    @cached_property
    def nugget(self) -> float:
        return self.engine().nugget(self.history.states[0])

    @property
    def automatic_remedy(self) -> str:
        """A sentence to end a warning with, unless its advice has been taken already."""
        if self.settings.is_automatic:
            return ""
        return " For a model chosen from the data, " + set_to("model", "auto") + "."

    def check_has_draws(self) -> None:
        if not self.draws:
            raise SettingsError(
                "This run stopped during warm-up and has no draws. Extend it, or lower warmup."
            )

    def engine(self) -> Engine:
        """A new one with a small cache, so that a run at rest holds no matrices."""
        return self.family.changed(cache_mb=min(self.settings.cache_mb, _PREDICTION_CACHE_MB)).engine()

    def parameters(self, trace: np.ndarray | None = None) -> dict[str, Parameter]:
        """Of some of the trace; by default, that since warm-up."""
        return self.family.parameters(self.kept if trace is None else trace, self.terms)

    def slot_traces(self, slot: int) -> dict[str, Floats]:
        """With warm-up, for one factor and its term alone: the others may be many."""
        model = self.model
        trace = self.history.trace
        term, factor = model.slots(self.terms)[slot]
        exists = np.where(trace["terms"] > term, 1.0, np.nan)
        return {
            "noise_sd": model.scale * np.sqrt(trace["noise_variance"]),
            "signal_sd": model.scale * np.sqrt(trace["signal_variance"][..., term]) * exists,
            "length_scale": self.family.grids[factor][trace["grid_index"][..., slot]] * exists,
        }

    def predict(self, points: Floats, question: Question, tell: Tell = int) -> Floats:
        """As `Engine.predict`."""
        self.check_has_draws()
        with blas.one_thread():
            return self.engine().predict(self.history, points, question, tell)


def one_by_one(parameters: Mapping[str, Parameter]) -> dict[str, Floats]:
    """Every scalar as its own (chain, iteration) array, under a name such as "signal_sd[2]"."""
    scalars: dict[str, Floats] = {}
    for name, (values, axis, labels, _) in parameters.items():
        if axis:
            scalars |= {f"{name}[{label}]": values[..., column] for column, label in enumerate(labels)}
        else:
            scalars[name] = values
    return scalars
