"""A fitted model: its chains' draws, and everything that follows from them."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.errors import FarFromDataWarning, SettingsError, positive_number, whole_number
from fifagp_explore.hodlr import blas
from fifagp_explore.model import Model, Settings
from fifagp_explore.results import diagnostics, draws, prediction, runfile
from fifagp_explore.results.coverage import Coverage
from fifagp_explore.results.diagnostics import spell
from fifagp_explore.results.findings import Finding, examine
from fifagp_explore.results.history import History
from fifagp_explore.results.points import STATISTICS, as_points, coordinates
from fifagp_explore.results.posterior import Posterior
from fifagp_explore.results.progress import progress_bar
from fifagp_explore.results.watch import on_response_scale
from fifagp_explore.sampling.state import Purpose, generator
from fifagp_explore.sampling.sums.growth import plan_growth

_PREDICTION_CACHE_MB = 128


class Run:
    """What `fit` returns.

    Attributes:
        data: The data that were fitted.
        settings: The settings that were used.
        model: The formula that was fitted.
        terms: How many terms it came to.
        draws: How many iterations each chain has kept.
    """

    def __init__(self, model: Model, settings: Settings, history: History) -> None:
        self._model, self._history = model, history
        self.data, self.settings, self.model = model.data, settings, model.formula
        self.terms = len(history.states[0].signal_variances)
        self.draws = max(history.trace.shape[1] - settings.warmup, 0)
        self._grids = (
            (history.proposal.grid,) if history.proposal else tuple(each.candidates for each in model.factors)
        )

    def __repr__(self) -> str:
        terms = "" if self._model.has_one_factor else f"{self.terms} term{'s' * (self.terms > 1)}, "
        heading = (
            f"<Run: {self.settings.chains} × {self.draws:,} draws, {terms}{self.settings.kernel} kernel, "
            f"{len(self.data.y):,} observations, tolerance {self.settings.tolerance:g}, "
            f"nugget {self.nugget:.2g}>"
        )
        return "\n".join([heading, *self.notes, *self.warnings])

    @property
    def length_scales(self) -> Floats | dict[str, Floats]:
        """The grid that was sampled; with several factors, each one's by its name."""
        named = {
            factor.name: grid.copy() for factor, grid in zip(self._model.factors, self._grids, strict=True)
        }
        return named if len(named) > 1 else named.popitem()[1]

    @cached_property
    def nugget(self) -> float:
        """What was added to the correlation matrix's diagonal: the largest, if the last matrices differ."""
        posterior, slots = self._posterior(), self._model.slots(self.terms)
        indices = self._history.states[0].grid_indices
        return max(
            posterior.process(slot.factor, int(index)).nugget
            for slot, index in zip(slots, indices, strict=True)
        )

    @property
    def notes(self) -> list[str]:
        """Sentences: each setting that was chosen from the data."""
        notes, factor = list(self._model.notes), self._model.factors[0]
        if self._model.is_one_gp and not factor.grid_is_given:
            searched, grid = (
                f"{spell(values[0])} to {spell(values[-1], factor.units)}"
                for values in (factor.candidates, self._grids[0])
            )
            notes.append(f"A scan of length-scales from {searched} put the grid at {grid}.")
        if plan_growth(self._model, self.settings.warmup, self._history.trace).ending == "enough":
            repeats = self.terms - self._model.least_terms + 1
            notes.append(f"Warm-up chose terms={repeats}: more did not improve the fit.")
        return notes

    @property
    def warnings(self) -> list[str]:
        """Sentences: what looks wrong, and which setting to change."""
        return [finding.text for finding in self._findings]

    def traces(self) -> dict[str, Floats]:
        """noise_sd, signal_sd and length_scale as (chain, iteration) arrays, warm-up included.

        In a sum, the last two have a further axis, of terms and of factors; and f is traced at a dozen rows.
        """
        return self._in_data_units(self._history.trace)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row a hyperparameter: mean, sd, median, an equal-tailed interval, ESS and R-hat."""
        scalars = draws.one_by_one(self._model, self._in_data_units(self._kept), self.terms)
        return diagnostics.summarise(scalars, _checked_level(level))

    def predict(self, x_new: Any, noise: bool = False, level: float = 0.95) -> xr.Dataset:
        """The posterior's `mean`, `sd`, `lower` and `upper` along `point`, in x_new's order.

        Args:
            x_new: Numbers or dates of shape (m, inputs), or (m,) for a curve; or a table with the inputs'
                columns.
            noise: Describe a new observation (of the median error, if there are errors) in place of its mean.
            level: The probability between `lower` and `upper`.
        """
        return _warned(self._prediction(as_points(self._model, x_new), bool(noise), level, progress=None))

    def sample(self, x_new: Any, draws: int | None = None) -> xr.DataArray:
        """Joint draws of f, with dimensions (chain, draw, point). The run's seed fixes them.

        Args:
            x_new: As for `predict`.
            draws: How many a chain, spread evenly over the run. None gives all: one for each kept iteration,
                or for a large sum of terms, for evenly spaced ones.
        """
        points, history, warmup = as_points(self._model, x_new), self._history, self.settings.warmup
        chains, available = self._kept.shape[0], len(history.kept[0]) or self.draws
        count = available if draws is None else whole_number("draws", draws, 1)
        if count > available:
            raise SettingsError(f"draws is {count:,}, but each chain has only {available:,}.")
        states = [
            history.kept[chain][each] if history.kept[0] else history.state_at(chain, warmup + each)
            for chain in range(chains)
            for each in (np.arange(count) * available // count).tolist()
        ]
        with blas.one_thread():
            values = self._posterior().at(points).draw(states, generator(self.settings.seed, Purpose.SAMPLE))
        shaped = on_response_scale(self._model, values, states).reshape(chains, count, len(points))
        labels, attributes = self._labels(points)
        labels |= {
            "chain": np.arange(chains),
            "draw": [state.iteration - 1 - warmup for state in states[:count]],
        }
        units = {"units": self.data.response.units} if self.data.response.units else {}
        return _warned(xr.DataArray(shaped, labels, ("chain", "draw", "point"), "f", units | attributes))

    def to_datatree(self) -> xr.DataTree:
        """The run in ArviZ's layout: posterior, warmup_posterior, observed_data and constant_data."""
        return xr.DataTree.from_dict(self._groups(self._kept))

    def plot(self) -> Any:
        """The data and the posterior, as a HoloViews object: a curve with its band, or maps."""
        from fifagp_explore.plots.elements import (
            run_plot,
        )  # only now, since HoloViews takes seconds to import

        return run_plot(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `open_run` and ArviZ both open.

        It replaces an older one only once whole.
        """
        groups = self._groups(self._history.trace[:, self.settings.warmup :])
        runfile.write(path, groups, self._model, self.settings, self._history)

    def extend(
        self,
        draws: int,
        *,
        executor: Any = None,
        progress: bool | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> "Run":
        """A new run with so many more draws a chain: those that an unbroken run would have made."""
        from fifagp_explore.results.api import Fitting, finish  # they import this module

        settings = replace(self.settings, draws=self.draws + whole_number("draws", draws, 1))
        return finish(Fitting(self.data, settings, executor, self), progress, checkpoint)

    @property
    def _kept(self) -> np.ndarray:
        if not self.draws:
            raise SettingsError(
                "This run stopped during warm-up and has no draws. Extend it, or lower warmup."
            )
        return self._history.trace[:, self.settings.warmup :]

    @cached_property
    def _findings(self) -> list[Finding]:
        return examine(self)

    @cached_property
    def _coverage(self) -> Coverage:
        return Coverage(self.data.x)

    def _posterior(self) -> Posterior:
        settings = replace(self.settings, cache_mb=min(self.settings.cache_mb, _PREDICTION_CACHE_MB))
        return Posterior.afresh(self._model, settings, self._grids)

    def _predict(
        self, points: Floats, noise: bool, level: float, tell: Callable[[int], object] = int
    ) -> Floats:
        trace, posterior = self._kept.ravel(), self._posterior()
        with blas.one_thread():
            if self._model.is_one_gp:
                return prediction.predict_one_gp(posterior, trace, points, noise, level, tell)
            return prediction.predict_sum(posterior, sum(self._history.kept, ()), points, noise, level, tell)

    def _prediction(
        self, points: Floats, noise: bool, level: float, progress: bool | None = False
    ) -> xr.Dataset:
        with progress_bar(progress, " points", len(points)) as bar:
            rows = self._predict(points, noise, level := _checked_level(level), bar.update)
        units = draws.response_units(self._model)
        variables = {name: ("point", row, units) for name, row in zip(STATISTICS, rows, strict=True)}
        labels, attributes = self._labels(points)
        return xr.Dataset(
            variables, labels, {"response": self.data.response.name, "level": level, **attributes}
        )

    def _labels(self, points: Floats) -> tuple[dict[str, Any], dict[str, str]]:
        """Coordinates and attributes for results at these points."""
        labels = coordinates(self.data.inputs, points)
        if not self._model.has_products:
            return labels, {}
        labels["far"] = ("point", is_far := self._coverage.is_far(points))
        if not is_far.any():
            return labels, {}
        text = (
            f"{is_far.sum():,} of the {len(points):,} points are far from any data (see `far`). "
            "There a product "
            "of factors repeats patterns from elsewhere, and its intervals are often too narrow."
        )
        return labels, {"warning": text}

    def _in_data_units(self, trace: np.ndarray) -> dict[str, Floats]:
        return draws.in_data_units(self._model, self.settings, self._grids, trace, self.terms)

    def _groups(self, kept: np.ndarray) -> dict[str, xr.Dataset]:
        model, settings = self._model, self.settings
        described = ("kernel", "tolerance", "block_size", "likelihood", "method")
        attributes = {name: getattr(settings, name) for name in described}
        attributes |= {"seed": str(settings.seed), "nugget": self.nugget, "model": self.model}
        if model.has_one_factor and model.factors[0].period is not None:
            attributes["period"] = model.factors[0].period
        traces = {"posterior": kept, "warmup_posterior": self._history.trace[:, : settings.warmup]}
        groups = {
            name: draws.as_dataset(model, self._in_data_units(trace), self.terms)
            for name, trace in traces.items()
            if trace.size
        }
        return {"/": xr.Dataset(attrs=attributes), **groups, **draws.data_groups(model, self._grids)}


def open_run(path: str | os.PathLike[str]) -> Run:
    """The run that `Run.save` wrote. It needs no other file."""
    return Run(*runfile.read(path))


def _warned(result: Any) -> Any:
    if "warning" in result.attrs:
        warnings.warn(result.attrs["warning"], FarFromDataWarning, stacklevel=3)
    return result


def _checked_level(level: float) -> float:
    if positive_number("level", level) >= 1:
        raise SettingsError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
