"""Many runs by label, and their answers stacked into one Dataset."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore.data.groups import ByLabel, label_parts, label_text, warn_of_failures
from fifagp_explore.data.phrases import listed
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.runs.many.folder import Folder
from fifagp_explore.runs.many.workers import reason_for
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.runs.run import Run, open_run

SERIES = "series"  # the dimension of labels that have no name, or several


class Runs(ByLabel[str], Mapping[Any, Run]):
    """A mapping from each series' label to its `Run`, as `fit_each` returns it.

    A run is opened from its file each time that it is asked for, so thousands take little memory.

    Attributes
    ----------
    by : tuple of str
        What the labels are values of.
    failures : dict
        For each series that could not be read or fitted, the reason. These are not in the mapping.
    reused : int
        How many of the runs were in the folder already.

    Examples
    --------
    >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
    >>> runs["Aswan"].draws
    100
    """

    def __init__(
        self,
        by: tuple[str, ...],
        names: Mapping[Any, str],
        failures: Mapping[Any, str],
        folder: Folder,
        reused: int,
    ) -> None:
        super().__init__(by, names, failures)
        self.reused = reused
        self._folder = folder

    def __getitem__(self, label: Any) -> Run:
        return open_run(self.file_of(label))

    def _remarks(self) -> list[str]:
        lines = self._about_failures("fitted")
        if warned := [label_text(label) for label in self if self._synopsis(label)["warnings"]]:
            lines.append(f"{len(warned):,} of the runs have warnings: {listed(warned, 5)}.")
        return lines

    def file_of(self, label: Any) -> Path:
        """Where a series' run is kept.

        Parameters
        ----------
        label
            The series' label.

        Returns
        -------
        pathlib.Path
            A file that `open_run` and the app both open.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> fx.open_run(runs.file_of("Aswan")).draws
        100
        """
        return self._folder.run_file(self._find(label))

    def _synopsis(self, label: Any) -> dict[str, Any]:
        return self._folder.synopsis(self._find(label))

    def overview(self) -> pd.DataFrame:
        """How each series fared.

        Returns
        -------
        pandas.DataFrame
            A row a series, the failed ones last: its `rows`, `model`, `warnings`, `failure` and `file`.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> print(runs.overview().loc["Aswan", "rows"])
        100
        """
        rows = []
        for label in self:
            own = self._synopsis(label)
            rows.append((own["rows"], own["model"], " ".join(own["warnings"]), "", self.file_of(label).name))
        rows += [(None, "", "", str(cause), "") for cause in self.failures.values()]
        labels = [*self, *self.failures]
        index = (
            pd.MultiIndex.from_tuples(labels, names=self.by)
            if self.by[1:]
            else pd.Index(labels, name=self.by[0], tupleize_cols=False)
        )
        table = pd.DataFrame(rows, index, ["rows", "model", "warnings", "failure", "file"])
        return table.astype({"rows": "Int64"})

    def summary(self, level: float = 0.95) -> xr.Dataset:
        """Each run's `Run.summary`, stacked.

        Parameters
        ----------
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        xarray.Dataset
            Along the series and `parameter`. One that a series' model lacks is NaN there.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> runs.summary()["mean"].dims
        ('series', 'parameter')
        """
        return self.stack(lambda run: run.summary(level).rename_axis("parameter"))

    def effects(self, level: float = 0.95) -> xr.Dataset:
        """Each run's `Run.effects`, stacked.

        Parameters
        ----------
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        xarray.Dataset
            Along the series and `effect`.

        Examples
        --------
        >>> series = {"Aswan": fx.sample_data("nile")}
        >>> runs = fx.fit_each(series, workers=1, model="auto", warmup=20, draws=50)
        >>> slopes = runs.effects()["mean"].sel(effect="year")
        """
        return self.stack(
            lambda run: run.effects(level).drop(columns=["kind", "at"]).astype(float).rename_axis("effect")
        )

    def predict(self, x_new: Any, noise: bool = False, level: float = 0.95, **more: Any) -> xr.Dataset:
        """Each run's `Run.predict` at the same points, stacked.

        Parameters
        ----------
        x_new, noise, level, **more
            As for `Run.predict`.

        Returns
        -------
        xarray.Dataset
            Along the series and `point`.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> runs.predict([1950, 1960])["mean"].shape
        (1, 2)
        """
        return self.stack(lambda run: run.predict(x_new, noise, level, **more))

    def forecast(self, steps: int, noise: bool = False, level: float = 0.95, **more: Any) -> xr.Dataset:
        """Each run's `Run.forecast`, from that series' own last time, stacked.

        Parameters
        ----------
        steps, noise, level, **more
            As for `Run.forecast`.

        Returns
        -------
        xarray.Dataset
            Along the series and `point`. So are the times, if the series end at different ones.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> runs.forecast(2)["mean"].shape
        (1, 2)
        """
        return self.stack(lambda run: run.forecast(steps, noise, level, **more))

    def stack(self, question: Callable[[Run], Any], progress: bool | None = None) -> xr.Dataset:
        """Ask every run the same question.

        A run that cannot answer is left out, with a warning. A warning that several give is given once.

        Parameters
        ----------
        question : function
            From a run to a Dataset, a DataArray, a DataFrame, a Series or a number.
        progress : bool, optional
            As for `fit_each`.

        Returns
        -------
        xarray.Dataset
            The answers along a first dimension that is named for `by`, and has the labels. With several
            names it is `series`, and each is a coordinate along it. A coordinate that differs among the
            series, such as the dates of their forecasts, has that dimension too.

        Examples
        --------
        >>> runs = fx.fit_each({"Aswan": fx.sample_data("nile")}, workers=1, draws=100)
        >>> runs.stack(lambda run: run.data.y.max())["value"].values
        array([1370.])
        """
        answers: dict[Any, xr.Dataset] = {}
        errors: dict[Any, Exception] = {}
        doubts: dict[type[Warning], dict[Any, str]] = {}
        with progress_bar(progress, " series", len(self)) as bar:
            for label in self:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UserWarning)
                    try:
                        answers[label] = _as_dataset(question(self[label]))
                    except (DataError, SettingsError) as problem:
                        errors[label] = problem.with_traceback(None)
                for each in caught:
                    doubts.setdefault(each.category, {}).setdefault(label, str(each.message))
                bar.update()
        if not answers:
            raise next(iter(errors.values()))
        warn_of_failures({label: reason_for(each) for label, each in errors.items()}, len(self), "asked that")
        for category, texts in doubts.items():
            whose = listed(map(label_text, texts), 5)
            warnings.warn(f"For {whose}. Of the first: {next(iter(texts.values()))}", category, stacklevel=2)
        return _stacked(self.by, answers)


def _as_dataset(answer: Any) -> xr.Dataset:
    if isinstance(answer, pd.DataFrame):
        return answer.to_xarray()
    if isinstance(answer, pd.Series):
        return xr.Dataset({str(name): value for name, value in answer.items()})
    if isinstance(answer, xr.DataArray):
        return answer.to_dataset(name=answer.name or "value")
    return answer if isinstance(answer, xr.Dataset) else xr.Dataset({"value": answer})


def _stacked(by: tuple[str, ...], answers: dict[Any, xr.Dataset]) -> xr.Dataset:
    """What only some of the answers have is NaN in the others, and a warning is a coordinate."""
    taken = {str(name) for each in answers.values() for name in (*each.variables, *each.dims)}
    names = [f"{name}_label" if name in taken or (by[1:] and name == SERIES) else name for name in by]
    dimension = SERIES if by[1:] else names[0]
    # Some families mark points that are far from the data, and some do not.
    shared = set.intersection(*(set(each.coords) for each in answers.values()))
    parts = [
        each.drop_vars([name for name in each.coords if name not in shared and name not in each.dims])
        for each in answers.values()
    ]
    stacked = xr.concat(
        parts, dimension, "all", "different", "equals", join="outer", combine_attrs="drop_conflicts"
    )
    if by[1:]:
        columns = [np.array(each) for each in zip(*map(label_parts, answers), strict=True)]
    else:
        columns = [np.array([label_text(each) if isinstance(each, tuple) else each for each in answers])]
    stacked = stacked.assign_coords(
        {name: (dimension, own) for name, own in zip(names, columns, strict=True)}
    )
    stacked.attrs.pop("warning", None)
    if any(told := [str(each.attrs.get("warning", "")) for each in answers.values()]):
        stacked = stacked.assign_coords(warning=(dimension, told))
    return stacked
