import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.data.reading import examine

YEARS = np.arange(2001, 2013)


def values(seed):
    return np.random.default_rng(seed).normal(10 * seed, 1, len(YEARS)).round(3)


def stations(*labels):
    tables = [
        pd.DataFrame(
            {"station": label, "lon": 3.0 + at, "lat": 50.5 - at, "year": YEARS, "level": values(at + 1)}
        )
        for at, label in enumerate(labels)
    ]
    return pd.concat(tables).sort_values("year", kind="stable", ignore_index=True)


def saved(tmp_path, table):
    table.to_csv(path := tmp_path / "table.csv", index=False)
    return path


def assert_each_loads_alone(source, groups):
    for label, data in groups.items():
        alone = examine(source, groups.choices_of(label)).data
        assert (alone.inputs, alone.response) == (data.inputs, data.response)
        np.testing.assert_array_equal(np.c_[alone.x, alone.y], np.c_[data.x, data.y])


@pytest.mark.parametrize(
    "labels", [["Oslo", "NA", "Bergen"], [12, 3, 7], ["007", "7", "A1"], [2**60, 2**60 + 1, 5]]
)
@pytest.mark.parametrize("is_file", [True, False])
def test_each_station_has_its_own_rows_and_not_its_place(tmp_path, labels, is_file):
    source = saved(tmp_path, stations(*labels)) if is_file else stations(*labels)
    groups = fx.load_each(source, by="Station")
    assert (list(groups), groups.by, groups.failures) == (labels, ("station",), {})
    for at, data in enumerate(groups.values()):
        np.testing.assert_array_equal(np.c_[data.x, data.y], np.c_[YEARS, values(at + 1)])
    assert_each_loads_alone(source, groups)


def test_a_bad_series_is_reported_and_does_not_change_the_guess(tmp_path):
    table = stations(*"abcd").assign(rain=np.arange(48) % 7 + 0.5).astype({"level": object})
    table.loc[table.station == "a", "level"] = np.nan
    table.loc[9, "level"] = "broken"
    table.loc[3, "station"] = ""
    with pytest.warns(fx.FailedSeriesWarning, match="2 of 4 series could not be read"):
        groups = fx.load_each(saved(tmp_path, table), by="station")
    assert {label: data.response.name for label, data in groups.items()} == {"c": "level", "d": "level"}
    assert "line 11" in groups.failures["b"]
    assert "Dropped 1 row with no value of 'station'." in groups["d"].notes
    with pytest.raises(KeyError, match="broken"):
        groups["b"]


def test_one_series_settles_the_order_of_everyones_dates(tmp_path):
    table = pd.DataFrame(
        {"site": [*"aaabbb"], "date": [f"{day:02}/03/2020" for day in (1, 2, 4, 13, 14, 19)]}
    )
    groups = fx.load_each(saved(tmp_path, table.assign(flow=[1.5, 2.5, 2, 4, 3.5, 5])), by="site")
    assert np.diff(groups["a"].x[:, 0]).tolist() == [1, 2]


def test_a_wide_table_has_a_series_in_each_row(tmp_path):
    table = pd.DataFrame([values(1), values(2), values(3)], columns=YEARS)
    table.insert(0, "Country Name", ["Chad", "Peru", "Fiji"])
    groups = fx.load_each(path := saved(tmp_path, table), by="country name")
    np.testing.assert_array_equal(np.c_[groups["Peru"].x, groups["Peru"].y], np.c_[YEARS, values(2)])
    assert_each_loads_alone(path, groups)


def test_a_series_in_each_column(tmp_path):
    path = saved(
        tmp_path, pd.DataFrame({"year": YEARS, "101": values(1), "102": values(2), "103": values(3)})
    )
    groups = fx.load_each(path, by="column")
    assert list(groups) == ["101", "102", "103"]
    np.testing.assert_array_equal(groups["103"].y, values(3))
    assert_each_loads_alone(path, groups)
    both = fx.load_each(
        stations("a", "b").assign(rain=np.arange(24) % 5), ["station", "column"], y=["rain", "level"]
    )
    assert list(both) == [("a", "rain"), ("b", "rain"), ("a", "level"), ("b", "level")]
    np.testing.assert_array_equal(both["b", "level"].y, values(2))


def test_the_cells_and_the_variables_of_a_grid():
    cube = np.random.default_rng(0).normal(size=(12, 2, 3))
    cube[:, 1, 2] = np.nan
    axes = {
        "time": pd.date_range("2001", periods=12, freq="MS"),
        "lat": np.float32([0.1, 0.2]),
        "lon": [5, 6, 7],
    }
    grid = xr.Dataset({"sst": (list(axes), cube), "wind": (list(axes), 2 * cube)}, axes)
    with pytest.warns(fx.FailedSeriesWarning, match="'0.2, 7': There is no usable row"):
        groups = fx.load_each(grid, by=["lat", "lon"])
    assert [each.name for each in groups[0.2, 6].inputs] == ["time"]
    np.testing.assert_array_equal(groups[0.2, 6].y, cube[:, 1, 1])
    assert_each_loads_alone(grid, groups)
    some = fx.load_each(grid, by=["lat", "lon"], y="wind", within={"lat": (0.15, None), "lon": (6, 6)})
    assert (list(some), some.failures) == ([(0.2, 6)], {})
    variables = fx.load_each(grid, by="variable", select={"lat": 0.1, "lon": 5})
    np.testing.assert_array_equal(variables["wind"].y, 2 * cube[:, 0, 0])


def test_other_choices_apply_to_every_series():
    groups = fx.load_each(
        stations(*"abc"), "station", where={"station": ["c", "a"]}, within={"year": (2005, None)}, log=True
    )
    assert list(groups) == ["a", "c"]
    np.testing.assert_allclose(groups["c"].y, np.log(values(3)[4:]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "well"}, "no column called 'well'"),
        ({"by": []}, "by is empty"),
        ({"by": "level"}, "Each series would have one row"),
        ({"by": "year", "x": "year"}, "cannot be an input"),
        ({"by": ["station", "Station"]}, "twice"),
        ({"by": "station", "y": ["level", "lon"]}, "by='column'"),
        ({"by": "station", "y": "depth"}, "no column called 'depth'"),
        ({"by": "station", "sheat": "a"}, "no choice called sheat"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(fx.DataError, match=message):
        fx.load_each(stations("a", "b"), **arguments)


def test_a_place_with_more_digits_than_its_label_loads_alone(tmp_path):
    table = stations("a", "b").drop(columns="station")
    path = saved(tmp_path, table.assign(lat=table.lat + 1 / 3))
    assert_each_loads_alone(path, fx.load_each(path, by=["lat", "lon"]))
