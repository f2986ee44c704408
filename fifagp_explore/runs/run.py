"""A fitted model: its chains' draws, and everything that follows from them."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics import mixing
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.errors import BeyondBoundsWarning, FarFromDataWarning, SettingsError, whole_number
from fifagp_explore.runs import runfile
from fifagp_explore.runs.beside import predict_beside_data
from fifagp_explore.runs.draws import groups, with_log_likelihood
from fifagp_explore.runs.estimates import estimates_of
from fifagp_explore.runs.maps.cells import map_cells
from fifagp_explore.runs.maps.grids import predict_grid, read_mask
from fifagp_explore.runs.points import given_points
from fifagp_explore.runs.prediction import (
    components_at,
    effects_of,
    predict_at,
    question_at,
    question_of,
    sample_at,
    score_on,
)
from fifagp_explore.runs.questions.forecasts import forecast_points
from fifagp_explore.runs.questions.rates import rate_at
from fifagp_explore.runs.questions.totals import aggregate_at, labels_in
from fifagp_explore.sampling.mixtures import Question, checked_level
from fifagp_explore.sampling.record import Record, one_by_one


class Run:
    """A fitted model, as `fit` and `open_run` return it.

    Attributes
    ----------
    data : Data
        The data that were fitted.
    settings
        The settings that were used, as attributes: `run.settings.tolerance`.
    model : str
        The formula that was fitted. Give it to `fit` as `model` to fit it again, with no search.
    terms : int
        How many terms or components it has.
    draws : int
        How many iterations each chain has kept.

    Examples
    --------
    >>> run = fx.fit(fx.sample_data("nile"), model="auto")
    >>> print(run.model)
    joint(line(year) + ...)
    """

    def __init__(self, record: Record) -> None:
        self.record, self.data, self.settings = record, record.data, record.settings
        self.model, self.terms, self.draws = record.model.formula, record.terms, record.draws

    def __repr__(self) -> str:
        traits = self.record.family.traits
        terms = f"{counted(self.terms, traits.part)}, " if traits.part else ""
        source = f" from the {traits.approximation}" if traits.approximation else ""
        kernels = " + ".join(dict.fromkeys(factor.kernel_name for factor in self.record.model.factors))
        accuracy = f"tolerance {self.settings.tolerance:g}"
        if "tolerance" in self.record.family.unused_settings:
            accuracy = f"{self.settings.neighbours} neighbours"
        heading = (
            f"<Run: {self.settings.chains} × {self.draws:,} draws{source}, {terms}{kernels} kernel, "
            f"{len(self.data.y):,} observations, {accuracy}, "
            f"nugget {self.nugget:.2g}>"
        )
        return "\n".join([heading, *self.notes, *self.warnings])

    @property
    def length_scales(self) -> Floats | dict[str, Floats]:
        """The grid that was sampled; with several factors, each one's by its name."""
        pairs = zip(self.record.model.factors, self.record.family.grids, strict=True)
        named = {factor.name: grid.copy() for factor, grid in pairs}
        return named if len(named) > 1 else named.popitem()[1]

    @property
    def nugget(self) -> float:
        """What was added to the correlation matrix's diagonal. If the last matrices differ, the largest."""
        return self.record.nugget

    @property
    def notes(self) -> list[str]:
        """A list of sentences on what was found, and on each setting that was chosen from the data."""
        return self.record.family.notes(self.record.history)

    @property
    def warnings(self) -> list[str]:
        """A list of sentences on what looks wrong, and which setting to change. A healthy run has none."""
        return [finding.text for finding in examine(self.record)]

    @property
    def doubtful(self) -> Ints:
        """The rows of `data` that heavy-tailed noise all but ignores. `data.rows(run.doubtful)` has them."""
        return self.record.family.doubtful(self.record.history)

    def traces(self) -> dict[str, Floats]:
        """The hyperparameters at every iteration, warm-up included.

        Returns
        -------
        dict
            `noise_sd`, `signal_sd`, `length_scale` and any others, as arrays of shape (chain, iteration). In
            a sum or a joint model, `signal_sd` has a further axis of terms, and `length_scale` one of
            factors. A sum of products also has `f`, the surface at twelve rows.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> run.traces()["noise_sd"].shape
        (2, 1500)
        """
        return {name: each.values for name, each in self.record.parameters(self.record.history.trace).items()}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates of the hyperparameters, and how well their chains mixed.

        The terms of a sum of products swap places between chains, so there read R-hat for `noise_sd` and `f`
        only.

        Parameters
        ----------
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.DataFrame
            A row for each hyperparameter: `mean`, `sd`, `median`, `lower`, `upper`, `ess_bulk`, `ess_tail`
            and `r_hat`. The last three are NaN for a value that never moves, and where an approximation
            gives the draws in place of a Markov chain.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> print(run.summary().loc["noise_sd", "r_hat"].round(1))
        1.0
        """
        is_markov = not self.record.family.traits.approximation
        return mixing.summarise(one_by_one(self.record.parameters()), checked_level(level), is_markov)

    def predict(
        self,
        x_new: Any,
        noise: bool = False,
        level: float = 0.95,
        *,
        original_scale: bool = False,
        beside_data: bool = False,
    ) -> xr.Dataset:
        """The posterior at new points: its mean, its sd and an interval.

        Parameters
        ----------
        x_new : array, table or Data
            Numbers or dates, of shape (m,) for a curve or (m, inputs); or a table with the inputs' columns.
            For Poisson counts it may have the exposure's column too. Without that, the answer is a rate.
        noise : bool
            Describe a new observation, and not only its mean. If rows have errors, it has the median one.
        level : float
            The probability between `lower` and `upper`.
        original_scale : bool
            Undo `log=True`. The mean is then that of the response, which is above its median. Under heavy
            tails a new observation has no true mean on that scale, so use the interval.
        beside_data : bool
            Add `observed` (the mean of any rows at the point), `forecast` (whether it is after the data's
            last time), and `new_lower` and `new_upper`, the interval of a new observation.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd`, `lower` and `upper` along `point`, in the order of `x_new`. The inputs are
            coordinates, with `_input` added to a name that is taken. If rows lie on one of the `bounds`,
            `on_lower_bound` or `on_upper_bound` is the chance that a new one does.

        Warns
        -----
        FarFromDataWarning, BeyondBoundsWarning, DoubtfulPointsWarning

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> table = run.predict([1880, 1950], noise=True).to_dataframe()
        >>> print(table["mean"][0].round(-2))
        1100.0
        """
        question = question_at(self.data, x_new, noise, level, original_scale)
        predict = predict_beside_data if beside_data else predict_at
        return _warned(predict(self.record, given_points(self.data, x_new), question, progress=None))

    def components(self, x_new: Any, level: float = 0.95) -> xr.Dataset:
        """The prediction taken apart into its trend, each cycle and the rest.

        Parameters
        ----------
        x_new : array, table or Data
            As for `predict`.
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        xarray.Dataset
            As from `predict`, on (component, point). The means add up to the prediction's. A model that is
            not joint is one component, "whole".

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> trend = run.components(run.data).sel(component="trend")
        >>> trend["mean"].shape
        (100,)
        """
        return _warned(
            components_at(self.record, given_points(self.data, x_new), question_of(self.data, False, level))
        )

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """The size of each slope, level of a category, step and event in a joint model.

        Parameters
        ----------
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.DataFrame
            `kind`, `at`, `mean`, `sd`, `lower` and `upper`, by name. A slope is for each unit of its input
            (a day, for dates), and a level is against the mean of the levels. All are in the response's
            units, or on the latent scale under bounds, the probit or the Poisson.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="joint(step(year, at=1899) + matern12(year))")
        >>> print(run.effects().loc["step at 1899", "upper"] < 0)
        True
        """
        return effects_of(self.record, question_of(self.data, False, level))

    def score(self, held_out: Any) -> pd.Series:
        """How well the run predicts observations that it was not fitted to.

        Parameters
        ----------
        held_out : Data or table
            A table has the inputs' columns and the response's. After `log=True` it holds the response as it
            was loaded, and the scores are of its logarithm.

        Returns
        -------
        pandas.Series
            `rmse`, `crps`, and the `coverage` of 95% intervals. For the first two, lower is better.

        Examples
        --------
        >>> nile = fx.sample_data("nile")
        >>> run = fx.fit(nile.rows(slice(90)))
        >>> run.score(nile.rows(slice(90, None))).index.tolist()
        ['rmse', 'crps', 'coverage']
        """
        return score_on(self.record, held_out)

    def predict_grid(
        self,
        resolution: float | tuple[float, float] | None = None,
        extent: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        noise: bool = False,
        level: float = 0.95,
        mask_far: bool = False,
        original_scale: bool = False,
        mask: Any = None,
    ) -> xr.Dataset:
        """Predict over a map, for a model with two inputs or more.

        Parameters
        ----------
        resolution : float or pair, optional
            A cell's side, or its sides along x and y, in the inputs' units. None takes the data's cells, or
            for scattered data a round size that gives up to 200 along the longer side.
        extent : tuple or dict, optional
            The map's edges: (west, east, south, north), or {name: (least, greatest)} for one axis. None
            takes the source's whole grid, empty cells included, or else the data's range. Longitudes keep
            this spelling, and (170, -170, ...) crosses the date line.
        at : dict, optional
            For other inputs, such as time: {name: a value or a list of them}. A list is a dimension. None
            takes the data's times or levels. An input with no common levels, such as height, must be given.
        noise, level, original_scale
            As for `predict`.
        mask_far : bool
            Leave a cell as NaN if it is more than 2.5 of the data's spacings from any observation.
        mask : polygons, optional
            As for `zonal`. Cells whose centres lie in none of them are left as NaN.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd`, `lower` and `upper` on (y, x) or (time, y, x), in at most 20,000,000 cells. `x` and
            `y` are the cells' centres; both rise, and their `long_name` is the input's name. A slanted
            raster has the 2-D coordinates `east` and `north` instead.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("stations").rows(slice(None, None, 10)), draws=100)
        >>> run.predict_grid(resolution=1, extent=(0, 10, 45, 50))["mean"].shape
        (5, 10)
        """
        cells = map_cells(self.data, resolution, extent, at)
        question = question_of(self.data, noise, level, original_scale)
        zones = read_mask(self.data, mask)
        return _warned(predict_grid(self.record, cells, question, bool(mask_far), None, zones))

    def sample(self, x_new: Any, draws: int | None = None, noise: bool = False) -> xr.DataArray:
        """Draw whole curves or surfaces from the posterior. The run's seed fixes them.

        Parameters
        ----------
        x_new : array, table or Data
            As for `predict`.
        draws : int, optional
            How many a chain, spread evenly over the run. None gives one for each kept iteration, or for a
            large sum of products, for evenly spaced ones.
        noise : bool
            Draw new observations, each with noise of its own, in place of their mean.

        Returns
        -------
        xarray.DataArray
            On (chain, draw, point). Each draw is joint over the points.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> curves = run.sample(range(1871, 1971), draws=20)
        >>> curves.max("point").shape  # the highest value of each curve
        (2, 20)
        """
        question = question_at(self.data, x_new, noise, Question().level)
        return _warned(sample_at(self.record, given_points(self.data, x_new), draws, question))

    def forecast(
        self, steps: int, noise: bool = False, level: float = 0.95, *, original_scale: bool = False
    ) -> xr.Dataset:
        """Predict at the next few of the data's own steps: days, months, years, or an even distance.

        Months keep their place in the month, and days their time on the clock of the data's zone. If the data
        have several places or levels, each is forecast. A covariate's future is unknown: use `predict`.

        Parameters
        ----------
        steps : int
            How many.
        noise, level, original_scale
            As for `predict`.

        Returns
        -------
        xarray.Dataset
            As from `predict`.

        Examples
        --------
        >>> run = fx.fit(fx.from_arrays([2020, 2021, 2022, 2023], [1, 3, 2, 4]), draws=50)
        >>> run.forecast(2)["x"].values
        array([2024., 2025.])
        """
        question = question_of(self.data, noise, level, original_scale)
        return _warned(predict_at(self.record, forecast_points(self.data, steps), question, progress=None))

    def rate(
        self,
        x_new: Any,
        along: str | None = None,
        level: float = 0.95,
        *,
        step: float | None = None,
        original_scale: bool = False,
    ) -> xr.Dataset:
        """How fast the response's mean changes: its derivative, per unit of an input, or per day for dates.

        A Matérn 1/2 component, a step and an event have no derivative. With one of those, the result is the
        mean rate over one of the data's steps, and its attribute `note` says so.

        Parameters
        ----------
        x_new, level, original_scale
            As for `predict`.
        along : str, optional
            The input. By default it is the only one of numbers, or else the one of dates.
        step : float, optional
            Give the mean rate over so long a stretch, centred on each point, in place of the derivative.

        Returns
        -------
        xarray.Dataset
            As from `predict`. The response surely rises where `lower` is above zero. The attribute `step` is
            the length over which the change was taken, and `draws` is as for `aggregate`.

        Examples
        --------
        >>> run = fx.fit(fx.from_arrays(range(8), [0, 2.1, 4, 5.9, 8, 10.1, 12, 14]), draws=10)
        >>> round(run.rate([3.5])["mean"].item())
        2
        """
        question = question_at(self.data, x_new, False, level, original_scale)
        return _warned(rate_at(self.record, given_points(self.data, x_new), question, along, step))

    def aggregate(
        self,
        x_new: Any,
        by: Any = None,
        how: str = "mean",
        noise: bool = False,
        level: float = 0.95,
        *,
        original_scale: bool = False,
    ) -> xr.Dataset:
        """The mean or the total over each group of points, allowing for their errors' correlation.

        Parameters
        ----------
        x_new, level, original_scale
            As for `predict`.
        by : array_like or str, optional
            A label for each point; the name of an input, or of a column of `x_new`; or "year", "quarter",
            "month", "week", "day" or "hour", on the clock of the data's zone. By default all are one group.
        how : {"mean", "sum"}
            A sum adds up the points that are given, so for a month's total, give each of its days.
        noise : bool
            Describe new observations at the points, such as next month's sales, in place of their means.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd`, `lower` and `upper` along `group`, in sorted order, with each one's count of
            `points`. The last three come from joint draws: 4,000, or as few as 200 for large data. The
            attribute `draws` says how many, and an sd's relative error is about 1 / √(2 draws). It is 0
            if the sparse solver gave them exactly.

        Examples
        --------
        >>> run = fx.fit(fx.from_arrays(range(8), [0, 2.1, 4, 5.9, 8, 10.1, 12, 14]), draws=10)
        >>> run.aggregate([1, 2, 5, 6], by=["a", "a", "b", "b"], how="sum")["mean"].values.round()
        array([ 6., 22.])
        """
        question = question_at(self.data, x_new, noise, level, original_scale)
        points = given_points(self.data, x_new)
        return _warned(aggregate_at(self.record, points, question, labels_in(x_new, by), how))

    def zonal(
        self,
        polygons: Any,
        by: Any = None,
        level: float = 0.95,
        *,
        above: float | None = None,
        at: Mapping[str, Any] | None = None,
        layer: str | None = None,
        original_scale: bool = False,
    ) -> xr.Dataset:
        """The response's mean over each polygon, by true area on the ground.

        A polygon may have holes and several parts, and may cross the date line: an edge that spans over 180°
        of longitude goes the short way round. An invalid polygon is refused, and one that lies mostly far
        from the data is warned of. The limits are 200 MB, 20,000 polygons and 5 million vertices.

        Parameters
        ----------
        polygons : path, geometry, mapping or list
            A GeoJSON file, a shapefile or a GeoPackage, perhaps zipped, in any known reference system; or a
            GeoDataFrame. Or, in the data's own coordinates, shapely geometries or GeoJSON's mappings: one,
            a list, or a mapping by name.
        by : str or array_like, optional
            The attribute that labels the polygons, or a label for each. Those that share one are joined. By
            default they keep their names or ids, or else are numbered from 0.
        level, original_scale
            As for `predict`.
        above : float, optional
            Also give the share of each area in which the response's mean exceeds this.
        at : mapping, optional
            As for `predict_grid`. A list of times or levels adds a dimension.
        layer : str, optional
            One of a GeoPackage's layers, or of a zip's files. By default, the first of polygons.

        Returns
        -------
        xarray.Dataset
            As from `aggregate`, in the polygons' order, with each one's `area` (in km², if the data have a
            place on the globe) and whether it is `far`. With `above`, it also has `share`, `share_sd`,
            `share_lower` and `share_upper`, from 0 to 1. The attribute `note` says what was assumed.

        Examples
        --------
        >>> import shapely
        >>> x = [[east, north] for east in range(4) for north in range(4)]
        >>> data = fx.from_arrays(x, [east + 0.1 * (north % 2) for east, north in x])
        >>> run = fx.fit(data, terms=1, chains=1, warmup=5, draws=5)
        >>> run.zonal({"plot": shapely.box(0, 0, 2, 3)})["area"].values.round(2)
        array([6.])
        """
        from fifagp_explore.runs.maps.zones import read_zones  # shapely and the readers are slow to import
        from fifagp_explore.runs.questions.areas import zonal_means

        question = question_of(self.data, False, level, original_scale)
        return _warned(
            zonal_means(self.record, read_zones(self.data, polygons, by, layer), question, above, at)
        )

    def suggest(self, count: int = 5, candidates: Any = None) -> pd.DataFrame:
        """Where to measure next: the points that together most reduce the average variance of the fit.

        The average is over the candidates and the data's region: their range, or on a map their convex hull.

        Parameters
        ----------
        count : int
            How many, up to 100. No point is chosen twice.
        candidates : optional
            The points that could be measured, given as for `predict`. Of more than 1,500, a random 1,500 are
            weighed. By default they are 500 points spread over the data's region.

        Returns
        -------
        pandas.DataFrame
            A column for each input, with the most useful point first. `attrs["variance_left"]` is the share
            of the average variance that measuring them all would leave.

        Examples
        --------
        >>> run = fx.fit(fx.from_arrays([0, 1, 2, 3, 9, 10, 11], [0, 0.8, 0.9, 0.1, 0.4, -0.5, -1]), draws=10)
        >>> run.suggest(1, candidates=[1, 6, 10])
             x
        0  6.0
        """
        from fifagp_explore.runs.questions.design import suggested

        return suggested(
            self.record, count, None if candidates is None else given_points(self.data, candidates)
        )

    def validate(
        self, scheme: str = "auto", horizon: int | None = None, *, progress: bool | None = None
    ) -> pd.Series:
        """Scores by cross-validation, beside those of a naive baseline.

        Parameters
        ----------
        scheme
            "rolling" forecasts the last third of a series from five origins. "blocks" holds out patches of a
            map, a fifth at a time. Both fit the run's formula again for each fold. "leave-one-out" needs no
            new fit. "auto" takes blocks for a map, rolling origins for a time series, and else leave-one-out.
        horizon
            How many of the data's times each origin forecasts. Giving it implies rolling origins.
        progress
            Whether to show a progress bar. None shows one in a terminal or a notebook.

        Returns
        -------
        pandas.Series
            `rmse`, `crps` and `coverage`, as from `score`; then `baseline_rmse` and `baseline_crps`. The
            baseline is the best of the mean, the nearest or last row, and the last season's. Its `attrs` have
            the `scheme`, `rows`, `baseline`, `method` and `warnings`. A censored row counts against a
            prediction only as far as that is on the wrong side of its limit.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), draws=100)
        >>> scores = run.validate("leave-one-out")
        >>> bool(scores["crps"] < scores["baseline_crps"])
        True
        """
        from fifagp_explore.runs.validation import validate  # it fits, and so needs this module

        found = validate(self.record, scheme, horizon, progress)
        if found.skipped:
            warnings.warn(found.skipped, stacklevel=2)
        return found.as_series(self.data.response.name)

    def to_datatree(self, log_likelihood: bool = False, draws: int | None = None) -> xr.DataTree:
        """The run in ArviZ's layout: posterior, warmup_posterior, observed_data and constant_data.

        Parameters
        ----------
        log_likelihood
            Add that group, for `arviz.loo` and `arviz.compare`. It is per unit of the response as it was
            loaded, whatever the bounds or `log=True`. Unless the sampler draws f itself, as in a sum of
            products, it is each row's given all the others, so `p_loo` counts only the hyperparameters.
        draws
            With it, the most draws a chain to keep, since each costs a solve. None keeps all of a curve's up
            to 2,500 rows, and fewer of larger data or of a map.

        Returns
        -------
        xarray.DataTree
            The root's `method` is the setting, or the name of the approximation that gave the draws. An
            approximation's warm-up is only more of its draws.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), draws=100)
        >>> run.to_datatree(log_likelihood=True, draws=20)["log_likelihood"]["y"].shape
        (2, 20, 100)
        """
        if log_likelihood:
            return xr.DataTree.from_dict(with_log_likelihood(self.record, draws, progress=None))
        if draws is not None:
            raise SettingsError("draws thins the log-likelihood. Set log_likelihood=True, or leave it out.")
        return xr.DataTree.from_dict(groups(self.record, self.record.kept))

    def plot(self) -> Any:
        """Draw the data and the posterior.

        Returns
        -------
        HoloViews object
            A curve with its 95% band, or maps of the mean and the sd. A notebook shows it, `*` lays another
            plot over it, and `holoviews.save` writes it to a file.

        Examples
        --------
        >>> import holoviews as hv
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> plot = run.plot() * hv.VLine(1899)
        """
        from fifagp_explore.plots.elements import run_plot  # HoloViews takes seconds to import

        return run_plot(self)

    def estimates(self, level: float = 0.95) -> pd.DataFrame:
        """The rows of `summary` and of `effects` in one table, with their units.

        Parameters
        ----------
        level
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.DataFrame
            By name: `kind`, `units`, `mean`, `sd`, `median`, `lower`, `upper`, `level`, `ess_bulk`,
            `ess_tail` and `r_hat`. Its `to_csv` writes it.

        Examples
        --------
        >>> fx.fit(fx.sample_data("nile"), draws=100).estimates().index.tolist()
        ['noise_sd', 'signal_sd', 'length_scale']
        """
        return estimates_of(self.record, level)

    def report(
        self, path: str | os.PathLike[str], scheme: str | None = "auto", *, progress: bool | None = None
    ) -> None:
        """Write one HTML page that needs no internet.

        It has the figure, the findings, any warnings, the estimates, the validation, a methods paragraph with
        its references, and a script that repeats the fit. Unless the data are a sample, that script reads
        them from "run.nc", which `save` writes.

        Parameters
        ----------
        path
            A name that ends in .html.
        scheme
            As for `validate`, whose fits take most of the time. None leaves the validation out.
        progress
            Whether to show a progress bar. None shows one in a terminal or a notebook.

        Examples
        --------
        >>> fx.fit(fx.sample_data("nile"), draws=100).report("report.html", scheme="leave-one-out")
        """
        from fifagp_explore.reporting.files import write_report  # Matplotlib is slow to import

        write_report(self.record, path, scheme, progress)

    def save_figure(
        self,
        path: str | os.PathLike[str],
        size: tuple[float, float] = (7.0, 3.6),
        dpi: int = 300,
        *,
        ahead: int = 0,
        draws: bool = False,
        rings: bool = False,
    ) -> None:
        """Write the data and the posterior as a still figure: a curve with its band, or maps.

        Parameters
        ----------
        path
            A name that ends in .svg, .png or .pdf.
        size
            The width and the height, in inches. The text is 9 points at any size.
        dpi
            Pixels an inch: of a PNG, and of the maps and crowded markers within the other formats.
        ahead
            Carry a curve on for so many of the data's own steps.
        draws
            Add three draws from the posterior to a curve, or a map of one.
        rings
            Ring the rows in `doubtful`.

        Examples
        --------
        >>> fx.fit(fx.sample_data("nile"), draws=100).save_figure("nile.svg", size=(5, 3))
        """
        from fifagp_explore.reporting.files import write_figure  # Matplotlib is slow to import

        write_figure(self.record, path, size, dpi, ahead, draws, rings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run as one NetCDF file, which `open_run`, the app and ArviZ all open.

        Parameters
        ----------
        path : path
            A file that is already there is replaced only once the new one is whole.

        Examples
        --------
        >>> run = fx.fit(fx.sample_data("nile"), model="auto")
        >>> run.save("nile.nc")
        """
        runfile.write(path, self.record)

    def extend(
        self,
        draws: int,
        *,
        executor: Any = None,
        progress: bool | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> "Run":
        """Go on sampling, even from the middle of warm-up.

        Parameters
        ----------
        draws : int
            How many more each chain keeps.
        executor, progress, checkpoint
            As for `fit`.

        Returns
        -------
        Run
            A new one, with the draws that an unbroken run would have made.

        Examples
        --------
        >>> fx.fit(fx.sample_data("nile"), draws=100).extend(50).draws
        150
        """
        from fifagp_explore.runs.api import Fitting, finish

        total = self.draws + whole_number("draws", draws, 1)
        return finish(Fitting.onwards(self.record, total, executor), progress, checkpoint)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run that was saved, by this release or an earlier one.

    Parameters
    ----------
    path : path
        The file that `Run.save` wrote. It holds the data too.

    Returns
    -------
    Run

    Examples
    --------
    >>> fx.fit(fx.sample_data("nile"), draws=100).save("nile.nc")
    >>> fx.open_run("nile.nc").draws
    100
    """
    return Run(runfile.read(path))


def _warned(result: Any) -> Any:
    if "warning" in result.attrs:
        category = BeyondBoundsWarning if "beyond_bounds" in result.attrs else FarFromDataWarning
        warnings.warn(result.attrs["warning"], category, stacklevel=3)
    return result
