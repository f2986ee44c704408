import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data import load, sample_data
from fifagp_explore.data.places import globe_columns
from fifagp_explore.data.vocabulary import _LANGUAGES
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

N = 36
RANDOM = np.random.default_rng(0)
NOISE, OTHER, THIRD = RANDOM.normal(5, 1, (3, N))
COUNTER, RISING, SMALL = np.arange(N), np.sort(OTHER), RANDOM.uniform(0.1, 0.2, N)
DATES = pd.date_range("2024-01-01", periods=N)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"y": NOISE, "x": OTHER}, ["x", "y"]),
        ({"a": NOISE, "b": RISING}, ["b", "a"]),
        ({"id": COUNTER * 7, "k": 1, "a": OTHER, "b": NOISE}, ["a", "b"]),
        ({"": COUNTER, "a": OTHER, "b": NOISE}, ["a", "b"]),
        ({"n": COUNTER, "b": NOISE}, ["n", "b"]),
        ({"SiteID": COUNTER * 3, "POC": COUNTER % 2, "pm": NOISE, "when": DATES}, ["when", "pm"]),
        ({"T": NOISE, "depth": OTHER}, ["depth", "T"]),
        ({"time": COUNTER, "lat": OTHER, "lon": THIRD, "v": NOISE}, ["lon", "lat", "v"]),
        ({"date": DATES, "lat": OTHER, "lon": THIRD, "v": NOISE}, ["date", "v"]),
        ({"x": OTHER, "y": THIRD, "z": NOISE}, ["x", "y", "z"]),
        ({"x": COUNTER // 6, "y": COUNTER % 6, "v": NOISE}, ["x", "y", "v"]),
        ({"x": OTHER, "y": NOISE, "truth": THIRD}, ["x", "y"]),
        ({"year": COUNTER + 1980, "unc": SMALL, "mean": NOISE}, ["year", "mean"]),
        ({"date": DATES, "response time": NOISE}, ["date", "response time"]),
        (
            {"surveyed": RANDOM.permutation(DATES), "lat": OTHER, "lon": THIRD, "v": NOISE},
            ["lon", "lat", "v"],
        ),
        ({"opened": 9000 * OTHER, "lat": OTHER, "lon": THIRD, "v": NOISE}, ["lon", "lat", "v"]),
        ({"opened": DATES, "lat": OTHER, "lon": THIRD, "v": NOISE}, ["lon", "lat", "v"]),
        ({"date": DATES[COUNTER // 6], "lat": COUNTER % 6, "lon": COUNTER % 3, "v": NOISE}, ["date", "v"]),
        ({"date": DATES, "v": NOISE, "strongest wind": DATES + pd.Timedelta("5h")}, ["date", "v"]),
        ({"date": DATES, "v": NOISE, "local time": DATES + pd.Timedelta("5h")}, ["local time", "v"]),
        ({"Xloc in m": OTHER, "Yloc in m": THIRD, "v": NOISE}, ["Xloc in m", "Yloc in m", "v"]),
        ({"lon": OTHER, "lat": THIRD, "v": NOISE, "Y_ppm": SMALL}, ["lon", "lat", "v"]),
        ({"depth": RISING, "Cu": NOISE, "Zn": OTHER, "Y": THIRD}, ["depth", "Cu"]),
        ({"t": RISING, "w": OTHER, "y_obs": NOISE}, ["t", "y_obs"]),
        ({"Länge": OTHER.round(1), "Gewicht": NOISE, "Breite": THIRD.round(1)}, ["Länge", "Gewicht"]),
        ({"Breite": THIRD, "Länge": OTHER, "v": NOISE}, ["Länge", "Breite", "v"]),
    ],
)
def test_guesses(columns, expected):
    data = load(pd.DataFrame(columns))
    assert names_of(data) == expected
    assert said(data, f"Guessed the response: {expected[-1]!r}")


@pytest.mark.parametrize("columns", [{"k": 3.5}, {"station_id": COUNTER * 5}, {"v": np.nan}])
def test_an_identifier_or_constant_is_never_guessed(columns):
    with pytest.raises(DataError, match="No column looks like the response"):
        load(pd.DataFrame({"date": DATES, **columns}))


def test_a_constant_can_still_be_chosen():
    assert set(load(pd.DataFrame({"date": DATES, "k": 3.5}), y="k").y) == {3.5}


@pytest.mark.parametrize("name", ["flux_err", "sigma", "e_flux", "fluxerr", "Flux Std Dev"])
def test_an_error_column_is_guessed_only_with_the_response(name):
    frame = pd.DataFrame({"t": RISING, "flux": NOISE, name: SMALL, "other_err": SMALL * 2})
    np.testing.assert_array_equal(load(frame).error, SMALL)
    assert load(frame, error=False).error is load(frame, y="flux").error is None


def test_a_guessed_error_never_costs_a_row():
    data = load(pd.DataFrame({"t": RISING, "v": NOISE, "sd": np.r_[0, SMALL[1:]]}))
    assert (data.error, len(data.y), said(data, "'sd' looks like the error")) == (None, N, True)


def test_an_index_is_an_input_and_keeps_its_zone():
    data = load(pd.Series(NOISE, DATES.tz_localize("Asia/Tokyo"), name="v"))
    assert (names_of(data), dates_of(data)[0]) == (["date", "v"], "2023-12-31T15:00")


def test_loading_neither_freezes_a_frame_nor_follows_its_changes():
    frame = pd.DataFrame({"t": RISING, "v": NOISE})
    data = load(frame)
    frame.loc[0, "v"] = 99.0
    assert data.y[0] == NOISE[0]


def test_frames_of_other_types():
    frame = pd.DataFrame(
        {"d": DATES.date[:3], "i": pd.array([1, None, 3]), "s": ["1,5", None, "2,5"], "o": [1.234, "NA", 5]}
    )
    assert [load(frame, x="d", y=name).y.tolist() for name in "iso"] == [[1, 3], [1.5, 2.5], [1.234, 5]]


def test_a_range_keeps_its_ends_and_whole_periods():
    data = load(sample_data("co2"), within={"date": ("1990", "1990-03")})
    assert (dates_of(data, "D")[0], dates_of(data, "D")[-1]) == ("1990-01-06", "1990-03-31")
    assert said(data, "Dropped 2,212 rows outside the range of 'date'")
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "v": [5, 6, 7, np.inf], "qc": [0, 1, 0, 2]})
    assert load(frame, within={"qc": (None, 0), "t": (1, 3)}).y.tolist() == [5, 7]


def test_the_logarithm_carries_the_error_along():
    data = load(pd.DataFrame({"t": RISING, "v": NOISE, "sd": SMALL}), log=True)
    np.testing.assert_allclose([data.y, data.error], [np.log(NOISE), SMALL / NOISE])
    assert data.response.name == "ln(v)"


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"y": "nope"}, "no column called 'nope'. Choose from 'date', 'v', 'site'"),
        ({"y": "column_9"}, "column_1 to column_3"),
        ({"y": "site"}, "holds text such as 'a'"),
        ({"x": "v", "y": "date"}, "can only be an input"),
        ({"x": "v", "y": "v"}, "chosen twice"),
        ({"y": NOISE}, "from_arrays"),
        ({"log": True}, "zero or negative in 1 row"),
        ({"within": {"v": (100, 200)}}, "runs from 0 to 35"),
        ({"within": {"date": ("May", None)}}, "a date like"),
        ({"within": {"v": 3}}, "within must be"),
        ({"select": {"site": "a"}}, "no dimension 'site'"),
        ({"sheet": "a"}, "no sheets"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_bad_choices_are_refused_with_the_remedy(choices, message):
    with pytest.raises(DataError, match=message):
        load(pd.DataFrame({"date": DATES, "v": RANDOM.permutation(N), "site": "a"}), **choices)


@pytest.mark.parametrize("language", _LANGUAGES)
def test_times_and_positions_in_each_language(language):
    year, month, day, *_, east, north = (
        cell.split(",")[0].strip() for cell in _LANGUAGES[language].split("|")
    )
    data = load(pd.DataFrame({"v": NOISE, north: OTHER, east: THIRD}))
    assert (names_of(data), globe_columns(data)) == ([east, north, "v"], (0, 1))
    data = load(pd.DataFrame({year: DATES.year, month: DATES.month, day: DATES.day, "v": NOISE}))
    assert (dates_of(data, "D")[-1], data.response.name) == ("2024-02-05", "v")


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"stamp": [f"2024.{n}S1" for n in COUNTER]}, "Could not use 'stamp', which looks like a time"),
        ({"time": np.nan}, "Could not use 'time', which looks like a time: it is empty"),
        ({"where": [f"({n}.1234, 8.5678)" for n in COUNTER]}, "'where', which looks like a position"),
        ({"latitude": [f"{n}12O" for n in COUNTER], "longitude": THIRD}, "Could not use 'latitude'"),
        ({"date": DATES[0]}, "Passed over 'date', which looks like a time, since it has one value"),
        (
            {"date": DATES, "lat": OTHER, "lon": THIRD},
            "'lat', 'lon', which look like positions, since 'date'",
        ),
    ],
)
def test_a_time_or_position_that_is_passed_over_is_named(columns, note):
    assert said(load(pd.DataFrame({"a": RISING, "b": NOISE} | columns)), note)
    assert not said(load(pd.DataFrame({"a": RISING, "b": NOISE} | columns), x="a"), note)


def test_series_that_take_turns_are_said_to_be_pooled():
    frame = pd.DataFrame({"t": RISING, "b": np.where(COUNTER % 2, "B", "R"), "mag": SMALL})
    assert not said(load(frame), "pooled")
    assert said(load(frame.assign(mag=SMALL + COUNTER % 2)), "Rows that differ in 'b' are pooled")
    assert said(load(frame.rename(columns={"b": "band"})), "Rows that differ in 'band' are pooled")
