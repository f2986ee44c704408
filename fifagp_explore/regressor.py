"""A scikit-learn regressor, for cross-validation and pipelines. Only this module needs scikit-learn."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable, from_arrays, places
from fifagp_explore.data.numbers import as_numbers
from fifagp_explore.errors import DataError
from fifagp_explore.model import Priors
from fifagp_explore.model.bounds import Bounds
from fifagp_explore.runs import fit


class Regressor(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor, for cross-validation and pipelines. It needs the extra `[sklearn]`.

    Parameters
    ----------
    **settings
        Those of `fifagp_explore.fit`.

    Attributes
    ----------
    run_ : Run
        The run, after `fit`.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> data = fx.sample_data("test_function").rows(slice(200))
    >>> cross_val_score(fx.Regressor(warmup=0, draws=50), data.x, data.y, cv=3).shape
    (3,)
    """

    def __init__(
        self,
        *,
        kernel: str = "squared_exponential",
        period: float | None = None,
        tolerance: float = 1e-10,
        block_size: int = 64,
        length_scales: Any = None,
        terms: int | str = "auto",
        model: str | None = None,
        likelihood: str = "gaussian",
        bounds: Bounds | None = None,
        noise: str | None = None,
        solver: str | None = None,
        neighbours: int = 30,
        method: str = "collapsed",
        condense: bool = True,
        priors: Priors | None = None,
        signal_sd: float | None = None,
        noise_sd: float | None = None,
        chains: int = 2,
        warmup: int = 500,
        draws: int = 1000,
        seed: int = 0,
        cache_mb: float = 512,
    ) -> None:
        for name, value in list(locals().items()):
            if name != "self":
                setattr(self, name, value)

    def fit(self, X: Any, y: Any) -> "Regressor":
        """Fit the Gaussian process. Masked rows are dropped.

        Parameters
        ----------
        X : array or DataFrame
            Of shape (n, inputs). A DataFrame's columns name the inputs.
        y : array
            Of shape (n,).

        Returns
        -------
        Regressor
            This one.

        Examples
        --------
        >>> nile = fx.sample_data("nile")
        >>> fx.Regressor(draws=50).fit(nile.x, nile.y).run_.draws
        50
        """
        is_masked = _masked_rows(X, y)
        # scikit-learn would drop the masks and keep what is under them, which need not even be finite.
        filled = [np.ma.filled(each, 0) if np.ma.isMaskedArray(each) else each for each in (X, y)]
        x, y = validate_data(self, _in_days(filled[0]), filled[1], y_numeric=True, ensure_min_samples=2)
        data = from_arrays(x, np.where(is_masked, np.nan, y))
        if hasattr(self, "feature_names_in_"):
            names = map(str, self.feature_names_in_)
            data = replace(data, inputs=tuple(_variable(name, X[name]) for name in names))
            places.check_points(data, data.x)
        self.run_ = fit(data, progress=False, **self.get_params(deep=False))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The posterior mean at new points.

        Parameters
        ----------
        X : array or DataFrame
            Of shape (m, inputs).
        return_std : bool
            Also return the mean's sd, which leaves out the noise.

        Returns
        -------
        array, or a pair of arrays
            Of shape (m,).

        Examples
        --------
        >>> nile = fx.sample_data("nile")
        >>> mean, sd = fx.Regressor(draws=50).fit(nile.x, nile.y).predict([[1950]], return_std=True)
        """
        check_is_fitted(self)
        if np.ma.is_masked(X):
            raise DataError("X holds a masked value, at which nothing can be predicted. Remove its row.")
        x_new: Any = np.asarray(validate_data(self, _in_days(X), reset=False), np.float64)
        if isinstance(X, pd.DataFrame) and hasattr(self, "feature_names_in_"):  # its order and dates are sure
            x_new = Data(
                x_new.copy(), np.zeros(len(x_new)), None, self.run_.data.inputs, self.run_.data.response
            )
        prediction = self.run_.predict(x_new)
        return (
            (prediction["mean"].values, prediction["sd"].values) if return_std else prediction["mean"].values
        )


def _masked_rows(*arrays: Any) -> Any:
    masks = [
        np.ma.getmaskarray(each).reshape(len(each), -1).any(axis=1)
        for each in arrays
        if np.ma.is_masked(each)
    ]
    return np.logical_or.reduce(masks) if len({mask.size for mask in masks}) == 1 else False


def _variable(name: str, column: Any) -> Variable:
    """Dates reach the fit as days, so that they are dates, and their zone, are put back here."""
    if not isinstance(column, pd.Series) or column.dtype.kind != "M":
        return Variable(name)
    return replace(from_arrays(column, np.zeros(len(column))).inputs[0], name=name, alias="")


def _in_days(X: Any) -> Any:
    """scikit-learn would take dates and durations for counts of their ticks."""
    if isinstance(X, pd.DataFrame):
        return X.apply(
            lambda column: as_numbers(column, str(column.name))[0] if column.dtype.kind in "Mm" else column
        )
    return as_numbers(X, "X")[0] if isinstance(X, np.ndarray) and X.dtype.kind in "Mm" else X
