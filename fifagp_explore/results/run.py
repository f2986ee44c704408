"""A fitted model: the hyperparameters' draws, and everything that follows from them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, SettingsError, positive_number, whole_number
from fifagp_explore.model import Model, Settings
from fifagp_explore.results import diagnostics, prediction
from fifagp_explore.results.diagnostics import spell
from fifagp_explore.sampling.chain import curve_marginal
from fifagp_explore.sampling.conditional import Process

_STATISTICS = ("mean", "sd", "lower", "upper")


class Run:
    """What `fit` returns. Draws of f are not stored: they are made, exactly, wherever they are asked for.

    Attributes:
        data: The data that were fitted.
        settings: The settings that were used.
        length_scales: The grid that was sampled.
        nugget: What was added to the correlation matrix's diagonal.
    """

    def __init__(self, data: Data, settings: Settings, model: Model, grid: Floats, trace: np.ndarray) -> None:
        self.data, self.settings, self.length_scales = data, settings, grid.copy()
        self.nugget = hodlr.nugget_for(settings.tolerance, len(model.curve.sites))
        self._model, self._grid, self._trace = model, grid, trace

    def __repr__(self) -> str:
        chains, draws = self._trace[:, self.settings.warmup :].shape
        heading = (
            f"<Run: {chains} × {draws:,} draws, {self.settings.kernel} kernel, "
            f"{len(self.data.y):,} observations, tolerance {self.settings.tolerance:g}, "
            f"nugget {self.nugget:.2g}>"
        )
        return "\n".join([heading, *self.notes, *self.warnings])

    @property
    def notes(self) -> list[str]:
        """Sentences: each setting that was chosen from the data."""
        notes, factor = list(self._model.notes), self._model.curve
        if not factor.grid_is_given:
            searched, grid = (
                f"{spell(values[0])} to {spell(values[-1], factor.input.distance_units)}"
                for values in (factor.candidates, self._grid)
            )
            notes.append(f"A scan of length-scales from {searched} put the grid at {grid}.")
        return notes

    @cached_property
    def warnings(self) -> list[str]:
        """Sentences: what looks wrong, and which setting to change."""
        if self._trace.shape[1] <= self.settings.warmup:
            return ["The run stopped during warm-up, so it has no draws."]
        posterior = self._in_data_units(self._kept)
        can_tighten = self.nugget > hodlr.nugget_for(0.0, len(self._model.curve.sites))
        return [
            *diagnostics.nugget_warnings(self.nugget, posterior, can_tighten),
            *diagnostics.mixing_warnings(posterior, self.settings.method),
            *diagnostics.grid_warnings(
                self._grid, posterior["length_scale"], self._model.curve.input.distance_units
            ),
        ]

    def traces(self) -> dict[str, Floats]:
        """noise_sd, signal_sd and length_scale as (chain, iteration) arrays, warm-up included."""
        return self._in_data_units(self._trace)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row a hyperparameter: mean, sd, median, an equal-tailed interval, ESS and R-hat."""
        return diagnostics.summarise(self._in_data_units(self._kept), _checked_level(level))

    def predict(self, x_new: Any, noise: bool = False, level: float = 0.95) -> xr.Dataset:
        """The posterior's `mean`, `sd`, `lower` and `upper` along `point`, in x_new's order.

        Args:
            x_new: Numbers or dates of shape (m,) or (m, 1), or a table with the input's column.
            noise: Describe a new observation (of the median error, if there are errors) in place of f.
            level: The probability between `lower` and `upper`.
        """
        points, level = self._points(x_new), _checked_level(level)
        rows = prediction.predict(self._process(), self._grid, self._kept.ravel(), points, bool(noise), level)
        rows = self._model.scale * rows + self._model.centre * np.array([[1], [0], [1], [1]])
        variables = {name: ("point", row, self._units) for name, row in zip(_STATISTICS, rows, strict=True)}
        attributes = {"response": self.data.response.name, "level": level}
        return xr.Dataset(variables, self._coordinates(points), attributes)

    def sample(self, x_new: Any, draws: int | None = None) -> xr.DataArray:
        """Joint draws of f, with dimensions (chain, draw, point). The run's seed fixes them.

        Args:
            x_new: As for `predict`.
            draws: How many a chain, spread evenly over the run. None gives one for each kept iteration.
        """
        points, (chains, kept) = self._points(x_new), self._kept.shape
        count = kept if draws is None else whole_number("draws", draws, 1)
        if count > kept:
            raise SettingsError(f"draws is {count:,}, but each chain has only {kept:,}.")
        chosen = np.arange(count) * kept // count
        values = prediction.sample(self._process(), self._grid, self._kept[:, chosen].ravel(), points)
        values *= self._model.scale
        values += self._model.centre
        coordinates = {"chain": np.arange(chains), "draw": chosen, **self._coordinates(points)}
        shaped = values.reshape(chains, count, len(points))
        return xr.DataArray(shaped, coordinates, ("chain", "draw", "point"), "f", self._units)

    def to_datatree(self) -> xr.DataTree:
        """The run in ArviZ's layout: posterior, warmup_posterior, observed_data and constant_data."""
        data, factor, settings = self.data, self._model.curve, self.settings
        rows = {"observation": np.arange(len(data.y))}
        constants: dict[str, Any] = {
            "x": ("observation", factor.input.decode(data.x[:, 0]), {"long_name": factor.input.name}),
            "length_scale_grid": ("grid", self._grid),
        }
        if data.error is not None:
            constants["error"] = ("observation", data.error, self._units)
        observed = {"y": ("observation", data.y, {"long_name": data.response.name, **self._units})}
        described = ("kernel", "tolerance", "block_size", "method", "seed")
        attributes = {name: getattr(settings, name) for name in described} | {"nugget": self.nugget}
        if factor.period is not None:
            attributes["period"] = factor.period
        groups = {
            "/": xr.Dataset(attrs=attributes),
            "posterior": self._draws_dataset(self._kept),
            "observed_data": xr.Dataset(observed, rows),
            "constant_data": xr.Dataset(constants, {**rows, "grid": np.arange(len(self._grid))}),
        }
        if settings.warmup:
            groups["warmup_posterior"] = self._draws_dataset(self._trace[:, : settings.warmup])
        return xr.DataTree.from_dict(groups)

    @property
    def _kept(self) -> np.ndarray:
        if self._trace.shape[1] <= self.settings.warmup:
            raise SettingsError(
                "This run stopped during warm-up and has no draws. Run longer, or lower warmup."
            )
        return self._trace[:, self.settings.warmup :]

    @property
    def _units(self) -> dict[str, str]:
        return {"units": self.data.response.units} if self.data.response.units else {}

    def _process(self) -> Process:
        return curve_marginal(self._model, self.settings).process

    def _in_data_units(self, trace: np.ndarray) -> dict[str, Floats]:
        def sd(variance: Floats, fixed: float | None) -> Floats:
            return self._model.scale * np.sqrt(variance) if fixed is None else np.full(variance.shape, fixed)

        return {
            "noise_sd": sd(trace["noise_variance"], self.settings.noise_sd),
            "signal_sd": sd(trace["signal_variance"], self.settings.signal_sd),
            "length_scale": self._grid[trace["grid_index"]],
        }

    def _draws_dataset(self, trace: np.ndarray) -> xr.Dataset:
        dataset = xr.Dataset(
            {
                name: (("chain", "draw"), values, self._units)
                for name, values in self._in_data_units(trace).items()
            },
            {"chain": np.arange(trace.shape[0]), "draw": np.arange(trace.shape[1])},
        )
        # Not `units`: xarray would reopen a variable in days as a time difference.
        dataset["length_scale"].attrs = {"input_units": self._model.curve.input.distance_units}
        return dataset

    def _points(self, x_new: Any) -> Floats:
        variable = self._model.curve.input
        if isinstance(x_new, (pd.DataFrame, Mapping, xr.Dataset)):
            if variable.name not in x_new:
                raise DataError(f"x_new has no column called {variable.name!r}, the input that was fitted.")
            x_new = x_new[variable.name]
        points = variable.encode(np.atleast_1d(x_new))
        if points.shape[1:] not in ((), (1,)):
            raise DataError(f"x_new must have shape (m,) or (m, 1) for one input, not {points.shape}.")
        if not np.isfinite(points).all():
            raise DataError("x_new holds a missing or infinite value. Remove it.")
        return points.ravel()

    def _coordinates(self, points: Floats) -> dict[str, Any]:
        variable = self._model.curve.input
        is_taken = variable.name in (*_STATISTICS, "chain", "draw", "point")
        name = f"{variable.name}_input" if is_taken else variable.name
        return {
            "point": np.arange(len(points)),
            name: ("point", variable.decode(points), {"long_name": variable.name}),
        }


def _checked_level(level: float) -> float:
    if positive_number("level", level) >= 1:
        raise SettingsError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
