import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore.data import Data, Variable
from fifagp_explore.model import Settings, build_model
from fifagp_explore.model.presets import presets


def named(x, *names):
    x = np.array(x, dtype=float)
    return Data(
        x,
        np.sin(np.arange(len(x))),
        None,
        tuple(Variable(name, is_date=name == "date") for name in names),
        Variable("v"),
    )


def terms_of(data, **settings):
    model = build_model(data, Settings(**settings))
    return [model.term_name(term) for term in range(model.least_terms)]


RANDOM = np.random.default_rng(0).random((60, 3))
GRID = np.argwhere(np.ones((8, 7)))
STATIONS = np.column_stack([np.tile(RANDOM[:6, :2], (10, 1)), np.repeat(np.arange(10), 6)])


@pytest.mark.parametrize(
    ("data", "settings", "expected"),
    [
        (named(RANDOM[:, :2], "a", "b"), {}, ["place(a, b)"]),
        (named(RANDOM[:, :2] * [1, 100], "a", "b"), {}, ["a × b"]),
        (named(RANDOM[:, :2], "a", "b"), {"terms": 2}, ["a × b"] * 2),
        (named(RANDOM[:, :2], "a", "b"), {"length_scales": {"a": [1]}}, ["a × b"]),
        (named(GRID, "lon", "lat"), {}, ["lon × lat"]),
        (named(STATIONS, "lat", "lon", "date"), {}, ["place(lon, lat)", "date", "place(lon, lat) × date"]),
        (named(RANDOM, "a", "b", "c"), {}, ["a", "b", "c", "a × b × c"]),
        (named(RANDOM[:, :1], "a"), {"terms": 2}, ["a", "a"]),
        (
            named(RANDOM[:, :2], "a", "b"),
            {"model": "terms*a*b + matern12(b) + 2 × a", "terms": 1},
            ["matern12(b)", "a", "a", "a × b"],
        ),
        (named(RANDOM[:, :2], "a`b + c", "terms"), {"model": "`a``b + c` * `terms`"}, ["a`b + c × terms"]),
        (named(RANDOM[:, :2] * [1, 9], "<b>x</b>", "=1+1"), {}, ["<b>x</b> × =1+1"]),
    ],
)
def test_the_terms_of_a_model(data, settings, expected):
    assert terms_of(data, **settings) == expected


def test_the_papers_two_models_are_presets():
    seasonal = presets(fx.sample_data("co2"))["Year + season + year × season"]
    assert terms_of(fx.sample_data("co2"), model=seasonal) == [
        "year(date)",
        "season(date)",
        "year(date) × season(date)",
    ]
    stations = named(STATIONS, "lon", "lat", "date")
    assert terms_of(stations, model=presets(stations)["Place + longitude × latitude × time"]) == [
        "place(lon, lat)",
        "lon × lat × date",
    ]


def test_each_factor_has_its_own_kernel_and_grid():
    settings = Settings(
        model="matern32(a) * periodic(b, period=0.5) + c",
        length_scales={"a": [1, 2], "periodic(b, period=0.5)": [3]},
    )
    first, second, third = build_model(named(RANDOM, "a", "b", "c"), settings).factors
    assert (first.kernel(1), list(first.candidates)) == (fx.kernels.Matern32(1), [1, 2])
    assert (second.kernel(3), list(second.candidates)) == (fx.kernels.Periodic(3, 0.5), [3])
    assert not third.grid_is_given


def test_distances_on_the_globe_are_kilometres_and_cross_the_date_line():
    data = named([[179.5, 60], [-179.5, 60], [0, -33], [0, -34]], "Longitude", "Latitude")
    (factor,) = build_model(data, Settings(model="place(Latitude, Longitude)")).factors
    sites = factor.sites[factor.site_of_row]
    assert factor.units == "km"
    np.testing.assert_allclose(np.linalg.norm(sites[[0, 2]] - sites[[1, 3]], axis=1), [55.6, 111.2], atol=0.1)


def test_the_season_is_the_same_on_the_same_day_of_any_year():
    days = Variable("date", is_date=True).encode(pd.to_datetime(["1969-03-05", "2001-03-05", "2001-09-05"]))
    (factor,) = build_model(named(days[:, None], "date"), Settings(model="season(date)")).factors
    assert list(factor.site_of_row) == [0, 0, 1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "a +"}, "cannot be read"),
        ({"model": "a * d"}, "names 'd'"),
        ({"model": "a - b"}, "where an input should be"),
        ({"model": "__import__('os')"}, "Use place, year"),
        ({"model": "a * a"}, "twice"),
        ({"model": "1 + a"}, "no input"),
        ({"model": "0.5 * a"}, "whole number"),
        ({"model": "place(a)"}, "two different"),
        ({"model": "year(a)"}, "dates or decimal years"),
        ({"model": "periodic(place(a, b))"}, "cannot take"),
        ({"model": "terms * a + terms * b"}, "Only one"),
        ({"model": "a + b", "terms": 3}, "does not use it"),
        ({"model": "999 * a"}, "at most 200"),
        ({"model": ["a"]}, "must be text"),
        ({"likelihood": "probit", "noise_sd": 1}, "no noise"),
    ],
)
def test_a_bad_model_is_named(settings, cause):
    with pytest.raises(fx.SettingsError, match=cause):
        fx.stream(named(RANDOM, "a", "b", "c"), **settings)


@pytest.mark.parametrize(
    ("likelihood", "y", "cause"),
    [("probit", [0, 1, 2], "0 or 1"), ("count", [0, 1.5, 2], "1.5"), ("count", [0, -1, 2], "-1")],
)
def test_a_response_that_does_not_suit_the_likelihood_is_named(likelihood, y, cause):
    with pytest.raises(fx.DataError, match=cause):
        fx.stream(fx.from_arrays([1, 2, 3], y), likelihood=likelihood)
