"""Positions and times in the layouts that CF describes, and longitudes in any spelling."""

import threading

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from fifagp_explore.data import from_arrays, load, places
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
DAYS = {"units": "days since 2000-01-01"}
LON, LAT = np.array([5.0, 7.5, 9.25]), np.array([50.0, 48.5, 52.25])
J, I = np.mgrid[:3, :4].astype(float)  # noqa: E741
LON2, LAT2 = 10 + I + 0.25 * J, 40 + J + 0.125 * I
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


@pytest.fixture(params=["file", "xarray"])
def opened(request, tmp_path):
    """Load variables as written to a classic file: directly, or as xarray decodes them."""

    def save_and_load(variables, attrs=None, **choices):
        xr.Dataset(variables, attrs=attrs).to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_CLASSIC")
        return load(path if request.param == "file" else xr.load_dataset(path), **choices)

    return save_and_load


def by_name(data):
    return dict(zip(names_of(data), [*data.x.T, data.y], strict=True))


@pytest.mark.parametrize("listed", [{"coordinates": "a b"}, {}])
@pytest.mark.parametrize(
    ("east", "north"),
    [(EAST, NORTH), ({"standard_name": "longitude", "units": "degrees"}, {"standard_name": "latitude"})],
)
@pytest.mark.parametrize(
    "axes",
    [
        {},
        {"y": ("y", [1, 2, 3], {"axis": "Y"}), "x": ("x", [1, 2, 3, 4], {"axis": "X"})},
        {
            "y": ("y", [0.1, 0.2, 0.3], {"standard_name": "grid_latitude", "units": "degrees"}),
            "x": ("x", [0.1, 0.2, 0.3, 0.4], {"standard_name": "grid_longitude", "units": "degrees"}),
        },
    ],
    ids=["bare", "indices", "rotated"],
)
def test_a_curvilinear_grid_is_placed_by_attributes(opened, axes, east, north, listed):
    dims = ("y", "x")
    data = opened(
        {"a": (dims, LON2, east), "b": (dims, LAT2, north), "v": (dims, LON2 * LAT2, listed), **axes}
    )
    assert (names_of(data), places.globe_columns(data)) == (["a", "b", "v"], (0, 1))
    np.testing.assert_array_equal(data.x.prod(axis=1), data.y)


def test_a_rotated_grid_without_positions_gets_them(opened):
    variables = {
        "pole": ((), 0, ROTATED),
        "rlat": ("rlat", [0.0, 1], {"standard_name": "grid_latitude"}),
        "rlon": ("rlon", [0.0, 1], {"standard_name": "grid_longitude"}),
        "v": (("rlat", "rlon"), [[1.0, 2], [4, 7]], {"grid_mapping": "pole"}),
    }
    data = opened(variables)
    np.testing.assert_allclose(data.x[[0, 2]], [[18, 50.75], [18, 51.75]])
    assert not pyproj.CRS(data.crs).is_derived
    assert pyproj.CRS(opened(variables, x=["rlon", "rlat"]).crs).is_derived


def test_a_projected_grid_keeps_its_axes_and_its_reference_system(opened):
    dims = ("northing", "easting")
    variables = {
        "crs": ((), 0, {key: value for key, value in pyproj.CRS(32633).to_cf().items() if key != "crs_wkt"}),
        dims[0]: (dims[0], [10.0, 30, 50], {"standard_name": "projection_y_coordinate", "units": "m"}),
        dims[1]: (dims[1], [5.0, 15, 25, 35], {"standard_name": "projection_x_coordinate", "units": "m"}),
        "lon": (dims, LON2, EAST),
        "lat": (dims, LAT2, NORTH),
        "v": (dims, LON2 * LAT2, {"grid_mapping": "crs", "coordinates": "lon lat"}),
    }
    data = opened(variables)
    assert (names_of(data), places.map_columns(data)) == ([*dims, "v"], (1, 0))
    assert (pyproj.CRS(data.crs).to_epsg(), data.raster) == (32633, ((10, 0, 0, 0, -20, 60), 3, 4))
    assert pyproj.CRS(opened(variables, x=["lon", "lat"]).crs).is_geographic


def test_positions_that_repeat_at_each_time(opened):
    dims, twice = ("Time", "j", "i"), np.ones((2, 1, 1))
    data = opened(
        {
            "XLONG": (dims, twice * LON2, EAST),
            "XLAT": (dims, twice * LAT2, NORTH),
            "XTIME": ("Time", [0.0, 1], DAYS),
            "T2": (dims, np.arange(24.0).reshape(2, 3, 4), {"coordinates": "XLONG XLAT XTIME"}),
        }
    )
    assert names_of(data) == ["XLONG", "XLAT", "XTIME", "T2"]


STATION_OF_ROW, TIMES, VALUES = (
    np.array([0, 0, 1, 1, 2, 2]),
    np.array([0.0, 1] * 3),
    np.array([3.0, 1, 4, 1.5, 5, 9]),
)
STATIONS = {
    "lon": ("station", LON, EAST),
    "lat": ("station", LAT, NORTH),
    "alt": ("station", [10.0, 30, 20], {"positive": "up", "axis": "Z"}),
    "name": ("station", ["Ash", "Beech", "Cedar"], {"cf_role": "timeseries_id"}),
}
LISTED = {"coordinates": "time lat lon alt"}
LAYOUTS = {
    "orthogonal": {
        "station": ("station", [104, 377, 950]),
        "time": ("time", TIMES[:2], DAYS),
        "v": (("station", "time"), VALUES.reshape(3, 2), LISTED),
    },
    "incomplete": {
        "time": (("station", "obs"), TIMES.reshape(3, 2), DAYS),
        "v": (("station", "obs"), VALUES.reshape(3, 2), LISTED),
    },
    "contiguous": {
        "count": ("station", [2, 2, 2], {"sample_dimension": "obs"}),
        "time": ("obs", TIMES, DAYS),
        "v": ("obs", VALUES, LISTED),
    },
    "indexed": {
        "which": ("obs", STATION_OF_ROW, {"instance_dimension": "station"}),
        "time": ("obs", TIMES, DAYS),
        "v": ("obs", VALUES, LISTED),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_stations_in_each_layout(opened, layout):
    variables, attrs = STATIONS | LAYOUTS[layout], {"featureType": "timeSeries"}
    columns = by_name(opened(variables, attrs))
    expected = {"lon": LON[STATION_OF_ROW], "lat": LAT[STATION_OF_ROW], "time": TIMES + 10957, "v": VALUES}
    np.testing.assert_equal(columns, expected)
    for choice in (
        {"select": {"station": 377 if layout == "orthogonal" else 1}},
        {"where": {"name": "Beech"}},
        {"select": {"lon": 367.4, "lat": 48}},
    ):
        one = opened(variables, attrs, **choice)
        assert (names_of(one), one.y.tolist()) == (["time", "v"], [4, 1.5])


def test_ragged_profiles_of_stations(opened):
    data = opened(
        STATIONS
        | {
            "which": ("profile", [2, 0], {"instance_dimension": "station"}),
            "count": ("profile", [1, 2], {"sample_dimension": "obs"}),
            "time": ("profile", [0.0, 1], DAYS),
            "z": ("obs", [5.0, 5, 10], {"positive": "down"}),
            "v": ("obs", [1.0, 2, 4], {"coordinates": "time lon lat z"}),
        }
    )
    assert np.c_[data.x, data.y].tolist() == [
        [9.25, 52.25, 10957, 5, 1],
        [5, 50, 10958, 5, 2],
        [5, 50, 10958, 10, 4],
    ]
    with pytest.raises(DataError, match="add up to 5, but 'obs' has 6"):
        opened(
            STATIONS | LAYOUTS["contiguous"] | {"count": ("station", [2, 2, 1], {"sample_dimension": "obs"})}
        )


@pytest.mark.parametrize(
    ("dims", "others", "expected"),
    [
        (("t", "node"), {"x": ("node", LON), "y": ("node", LAT)}, ["t", "x", "y"]),
        (
            ("j", "i"),
            {"j": [0, 1], "i": [0, 1, 2], "a": ("j", LAT[:2], NORTH), "b": ("i", LON, EAST)},
            ["a", "b"],
        ),
        (("t", "k"), {"k": [1, 2, 3], "d": ("k", LAT, {"standard_name": "depth"})}, ["t", "d"]),
    ],
)
def test_positions_along_one_dimension_each(dims, others, expected):
    assert names_of(load(xr.Dataset({"v": (dims, VALUES.reshape(2, 3))}, others)))[:-1] == expected


def test_a_gathered_grid(opened):
    data = opened(
        {
            "land": ("land", [0, 5, 7], {"compress": "lat lon"}),
            "lat": ("lat", LAT, NORTH),
            "lon": ("lon", LON, EAST),
            "time": ("time", [0.0, 1], DAYS),
            "v": (("time", "land"), VALUES.reshape(2, 3)),
        },
        select={"time": "2000-01-02"},
    )
    np.testing.assert_equal(by_name(data), {"lat": LAT, "lon": LON[[0, 2, 1]], "v": VALUES[3:]})


@pytest.mark.parametrize(
    ("edge", "expected"), [(0, ["2000-01-01", "2000-02-01"]), (1, ["2000-01-16", "2000-02-15"])]
)
def test_a_mean_is_dated_within_its_bounds(opened, edge, expected):
    bounds = np.array([[0.0, 31], [31, 60]])
    variables = {
        "time": ("time", bounds[:, edge], DAYS | {"bounds": "edges"}),
        "edges": (("time", "side"), bounds),
        "v": ("time", [1.0, 3]),
    }
    assert dates_of(opened(variables), "D") == expected


@pytest.mark.parametrize(
    ("unit", "count"), [("ms", 864e5), ("msecs", 864e5), ("us", 864e8), ("mins", 1440), ("s", 86_400)]
)
def test_short_units_of_time(unit, count):
    time = "t", [0, count], {"units": f"{unit} since 2000-01-01"}
    assert dates_of(load(xr.Dataset({"v": ("t", [1.0, 3])}, {"t": time})), "D") == [
        "2000-01-01",
        "2000-01-02",
    ]


def test_a_path_and_a_lazy_dataset_are_read_at_once(tmp_path):
    cube = xr.Dataset({"v": (("a", "b"), np.random.default_rng(0).normal(size=(60, 60)))})
    for name in "ab":
        cube.to_netcdf(tmp_path / f"{name}.nc", encoding={"v": {"zlib": True, "chunksizes": (3, 3)}})
    sums = []
    with xr.open_dataset(tmp_path / "a.nc", cache=False) as lazy:
        readers = (lambda: load(lazy).y, lambda: load(tmp_path / "b.nc").y, lambda: lazy.v.values)
        threads = [
            threading.Thread(target=lambda read=read: sums.extend(read().sum() for _ in range(15)))
            for read in readers
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert sums == pytest.approx([float(cube.v.sum())] * 45)


@pytest.mark.parametrize("first", [0, -180])
@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ((-20, 20), [-20, 0, 20]),
        ((340, 20), [340, 360, 380]),
        ((160, -160), [160, 180, 200]),
        ((-130, -100), [-120, -100]),
        ((230, 260), [240, 260]),
    ],
)
def test_a_range_of_longitudes_in_any_spelling(first, bounds, expected):
    lon = np.arange(first, first + 360.0, 20)
    grid = xr.DataArray(
        np.cos(np.radians(lon - 10)) * np.ones((2, 1)), {"lat": [0.0, 10], "lon": lon}, name="v"
    )
    for source in (grid, grid.to_dataframe().reset_index()):
        columns = by_name(load(source, within={"lon": bounds}))
        assert sorted(set(columns["lon"])) == expected
        np.testing.assert_allclose(columns["v"], np.cos(np.radians(columns["lon"] - 10)))


def test_latitudes_beyond_the_pole_are_refused():
    frame = pd.DataFrame({"lon": [40.0, 41, 43], "lat": [80.0, 85, 95], "v": [1, 3, 2]})
    grid = xr.DataArray(np.eye(2), {"lat": [80.0, 90], "lon": [0.0, 10]})
    for attempt in (
        lambda: load(frame),
        lambda: from_arrays(frame[["lon", "lat"]], frame.v),
        lambda: load(frame[:2], within={"lat": (0, 100)}),
        lambda: load(grid, select={"lat": 93}),
    ):
        with pytest.raises(DataError, match="beyond the pole"):
            attempt()
    assert len(load(frame.assign(lon=frame.lon * 1e4, lat=frame.lat * 1e4)).y) == 3  # metres, misnamed
    assert len(load(frame, x="lat", y="v").y) == 3  # alone, it may be a latency


def test_stations_are_not_pooled_in_silence():
    frame = pd.DataFrame(
        {
            "date": pd.to_datetime(TIMES, unit="D"),
            "lon": LON[STATION_OF_ROW],
            "lat": LAT[STATION_OF_ROW],
            "v": VALUES,
        }
    )
    assert said(load(frame), "add 'lon', 'lat' to the inputs")
    named = frame[["date", "v"]].assign(which=np.array(list("abc"))[STATION_OF_ROW])
    assert said(load(named), "differ in 'which' are pooled into one curve. Keep some of its 3 values (where=")
    assert not said(load(named, where={"which": "a"}), "pooled")
    assert not said(load(named.assign(date=pd.date_range("2000", periods=6))), "pooled")
