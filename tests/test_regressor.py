import inspect

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import fifagp_explore as fx
from fifagp_explore.model import Settings

BRIEF = {"chains": 1, "warmup": 10, "draws": 10}


@parametrize_with_checks([fx.Regressor(terms=2, **BRIEF), fx.Regressor(model="auto", **BRIEF)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_it_takes_every_setting_with_the_same_default():
    assert fx.Regressor().get_params() == {
        name: each.default for name, each in inspect.signature(Settings).parameters.items()
    }


def test_dates_are_days_in_fitting_and_in_predicting():
    days = np.arange(120)
    table = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=120)})
    y = np.sin(days / 15) + np.cos(9 * days) / 20
    for X in (table, table.to_numpy()):
        assert fx.Regressor(warmup=0, draws=20).fit(X, y).score(X, y) > 0.98
    mixed = table.assign(date=table["date"].dt.tz_localize("Asia/Tokyo"), depth=days % 7)
    fitted = fx.Regressor(model="date", warmup=0, draws=20).fit(mixed, y)
    assert [variable.is_date for variable in fitted.run_.data.inputs] == [True, False]
    assert fitted.run_.data.inputs[0].zone == "Asia/Tokyo"
    assert fitted.score(mixed, y) > 0.98


def test_cross_validation_in_a_pipeline_prefers_the_right_length_scale(wave):
    pipeline = make_pipeline(StandardScaler(), fx.Regressor(warmup=0, draws=20))
    search = GridSearchCV(pipeline, {"regressor__length_scales": [[0.001], [0.6]]}, cv=3).fit(
        wave[0][:, None], wave[1]
    )
    assert search.best_params_ == {"regressor__length_scales": [0.6]}
    assert search.best_score_ > 0.85


def test_it_predicts_as_the_run_does_and_a_model_can_name_columns(wave):
    frame = pd.DataFrame({"depth": wave[0], "other": wave[0][::-1]})
    regressor = fx.Regressor(model="depth", warmup=0, draws=9).fit(frame, wave[1])
    expected = fx.fit(fx.from_arrays(*wave), warmup=0, draws=9).predict(wave[0])
    np.testing.assert_allclose(regressor.predict(frame, return_std=True), [expected["mean"], expected["sd"]])
    with pytest.raises(NotFittedError):
        clone(regressor).predict(frame)


def test_masked_rows_are_dropped(wave):
    x, y = np.ma.array(wave[0][:, None], copy=True), np.ma.array(wave[1], copy=True)
    y[3], x[5] = np.inf, 1e9
    y[3] = x[5] = np.ma.masked
    fitted = fx.Regressor(warmup=0, draws=5).fit(x, y)
    np.testing.assert_array_equal(fitted.run_.data.y, np.delete(wave[1], [3, 5]))
    with pytest.raises(fx.DataError, match="masked"):
        fitted.predict(x)
