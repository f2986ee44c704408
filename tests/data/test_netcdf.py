import json
import shutil
import tracemalloc

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from fifagp_explore.data import load
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import examine
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

CUBE = xr.Dataset(
    {
        "crs": ((), 0),
        "lat_edges": (("lat", "side"), np.zeros((3, 2))),
        "sst_error": (("time", "lat", "lon"), np.full((2, 3, 4), 0.5)),
        "sst": (
            ("time", "lat", "lon"),
            np.arange(24.0).reshape(2, 3, 4),
            {"units": "K", "grid_mapping": "crs"},
        ),
    },
    {
        "time": pd.to_datetime(["2001-01-16", "2001-02-15"]),
        "lat": ("lat", [10.0, 0, -10], {"bounds": "lat_edges"}),
        "lon": [340.0, 350, 0, 10],
    },
)


@pytest.fixture
def series(tmp_path):
    """Write one variable over time exactly as given, with no help from xarray."""

    def write(values, dtype="f4", times=None, time_attributes=None, **attributes):
        path = tmp_path / "series.nc"
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("time", len(values))
            time = file.createVariable("time", "f8", "time")
            time[:] = np.arange(len(values)) if times is None else times
            time.setncatts(time_attributes or {})
            variable = file.createVariable("v", dtype, "time", fill_value=attributes.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[:] = values
        return path

    return write


PACKED = {"scale_factor": np.float32(0.5), "add_offset": np.float32(100)}


@pytest.mark.parametrize(
    ("values", "dtype", "attributes", "expected"),
    [
        ([0, 4, 50, -7], "i2", {"valid_range": np.int16([0, 10]), **PACKED}, [100, 102]),
        ([0, 4, 50, -7], "i2", {"valid_min": np.int16(0), **PACKED}, [100, 102, 125]),
        ([0, 4, 50, -7], "i2", {"valid_max": np.int16(4), "_FillValue": -7, **PACKED}, [100, 102]),
        ([0, 4, 50, -7], "i2", {"valid_range": np.float32([100, 110]), **PACKED}, [100, 102]),
        ([0, 4, -32767], "i2", PACKED, [100, 102]),
        ([1, 2, 9.969209968386869e36], "f4", {}, [1, 2]),
        ([1, 2, 5.1], "f4", {"missing_value": np.float32(5.1)}, [1, 2]),
        ([1, -56, -1], "i1", {"_Unsigned": "true", "_FillValue": -1}, [1, 200]),
    ],
)
def test_masks_and_packing_from_a_file_and_from_xarray(series, values, dtype, attributes, expected):
    path = series(values, dtype, **attributes)
    assert load(path, missing=[]).y.tolist() == expected
    with xr.open_dataset(path) as decoded:
        assert load(decoded, missing=[]).y.tolist() == expected


@pytest.mark.parametrize(
    ("units", "calendar", "times", "expected"),
    [
        ("months since 1960-01-01", "standard", [1, 13.5], ["1960-02-01", "1961-02-15"]),
        ("months since 1960-01-01", "360", [0, 12], ["1960-01-01", "1961-01-01"]),
        ("years since 1850-7-1", "standard", [0, 150], ["1850-07-01", "2000-07-01"]),
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067096], ["1948-01-01", "1948-01-02"]),
        ("seconds since 1970-01-01T00:00:00Z", "gregorian", [0, 86400], ["1970-01-01", "1970-01-02"]),
        ("days since 2000-01-01", "noleap", [59, 3650], ["2000-03-01", "2010-01-01"]),
        ("days since 2001-01-01", "360_day", [59, 3600], ["2001-03-01", "2011-01-01"]),
    ],
)
def test_times(series, units, calendar, times, expected):
    path = series([1, 2], times=times, time_attributes={"units": units, "calendar": calendar})
    assert dates_of(load(path), "D") == expected


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC", "zarr 2", "zarr 3", "zipped zarr", "xarray"])
def cube(request, tmp_path):
    if request.param == "xarray":
        return CUBE
    if request.param.startswith("NETCDF"):
        CUBE.to_netcdf(tmp_path / "cube.nc", format=request.param)
        return tmp_path / "cube.nc"
    CUBE.to_zarr(tmp_path / "cube.zarr", zarr_format=2 if "2" in request.param else 3, consolidated=False)
    if request.param == "zipped zarr":
        return shutil.make_archive(tmp_path / "cube", "zip", tmp_path, "cube.zarr")
    return tmp_path / "cube.zarr"


def test_a_variable_is_found_and_sliced(cube):
    data = load(cube, select={"time": "2001-02"})
    assert (names_of(data), data.response.units) == (["lat", "lon", "sst"], "K")
    assert data.y.tolist() == list(range(12, 24))
    assert data.x[3:5].tolist() == [[10, 10], [0, -20]]
    curve = load(cube, y="sst", error="sst_error", select={"lat": -8, "lon": 351})
    assert (dates_of(curve, "D"), curve.y.tolist()) == (["2001-01-16", "2001-02-15"], [9, 21])
    assert (curve.error.tolist(), said(curve, "lat = -10")) == ([0.5, 0.5], True)


def test_unsliced_dimensions_are_inputs_or_said_to_be_pooled():
    assert names_of(load(CUBE.sst)) == ["time", "lat", "lon", "sst"]
    assert said(load(CUBE, x=["lon", "lat"]), "'time' are pooled")


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"y": "lat_edges"}, "Choose from 'sst_error', 'sst'\\."),
        ({"select": {"depth": 0}}, "no dimension called 'depth'"),
        ({"select": {"lat": 60}}, "runs from 10 to -10"),
        ({"select": {"time": "2001"}}, "covers 2 values"),
        ({"select": {"time": "2001-01", "lat": 0, "lon": 0}}, "single value"),
    ],
)
def test_bad_choices(choices, message):
    with pytest.raises(DataError, match=message):
        load(CUBE, **choices)


def test_two_dimensional_coordinates_are_the_inputs(tmp_path):
    lat = np.array([[1.0, 2, 3], [4, 5, 7]])
    dataset = xr.Dataset(
        {"v": (("j", "i"), lat * 2)}, {"lat": (("j", "i"), lat), "lon": (("i", "j"), lat.T + 10)}
    )
    dataset.to_netcdf(tmp_path / "curved.nc")
    data = load(tmp_path / "curved.nc")
    columns = dict(zip(names_of(data), [*data.x.T, data.y], strict=True))
    np.testing.assert_array_equal([columns["lat"], columns["lon"] - 10, columns["v"] / 2], [lat.ravel()] * 3)


def test_a_list_of_observations_and_labelled_stations():
    days = pd.date_range("2024-01-01", periods=3)
    listed = xr.Dataset({"lat": ("obs", [1.0, 2, 4]), "time": ("obs", days), "v": ("obs", [5.0, 7, 6])})
    assert names_of(load(listed)) == ["time", "v"]
    stations = xr.DataArray([[1.0, 2, 4], [5, 7, 8]], {"station": ["a", "b"], "time": days})
    assert load(stations, select={"station": "b"}).y.tolist() == [5, 7, 8]


def test_zarr_arrays_without_dimension_names(tmp_path):
    zarr.save_group(tmp_path / "pair.zarr", x=np.array([3.0, 1, 2]), y=np.array([5.0, 7, 6]))
    zarr.save_array(tmp_path / "table.zarr", np.array([[3.0, 5], [1, 7], [2, 6]]))
    for name in ("pair.zarr", "table.zarr"):
        data = load(tmp_path / name)
        assert np.c_[data.x, data.y].tolist() == [[3, 5], [1, 7], [2, 6]]


@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_groups_inherit_coordinates(tmp_path, writer):
    groups = {"/": xr.Dataset(coords={"t": [3.0, 4]}), **{n: xr.Dataset({n: ("t", [1.0, 2])}) for n in "ab"}}
    getattr(xr.DataTree.from_dict(groups), writer)(tmp_path / "tree")
    data = load(tmp_path / "tree", sheet="b")
    assert (names_of(data), data.x[:, 0].tolist()) == (["t", "b"], [3, 4])


@pytest.mark.parametrize("version", [2, 3])
def test_masks_and_packing_in_zarr(tmp_path, version):
    dataset = xr.Dataset({"v": ("t", [0.0, 1.5, np.nan, 2])}, {"t": [0, 1, 2, 3]})
    encoding = {"v": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": 7}}
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding=encoding, consolidated=False)
    data = load(tmp_path / "a.zarr")
    assert np.c_[data.x, data.y].tolist() == [[0, 0], [1, 1.5], [3, 2]]


def test_a_slice_of_a_variable_larger_than_memory_reads_only_the_slice(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:  # 800 GB, of which one chunk is written
        for name, size in (("time", 10_000), ("level", 1000), ("row", 100), ("column", 100)):
            file.createDimension(name, size)
        variable = file.createVariable("v", "f8", tuple(file.dimensions), chunksizes=(1, 1, 100, 100))
        variable[7, 3] = np.arange(10_000.0).reshape(100, 100)
    with pytest.raises(DataError, match=r"over the limit.*Slice a dimension"):
        load(tmp_path / "huge.nc")
    tracemalloc.start()
    data = load(tmp_path / "huge.nc", select={"time": 7, "level": 3})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.y.tolist() == list(range(10_000))
    assert peak < 10e6


@pytest.mark.parametrize("way", ["storage", "link", "virtual"])
def test_an_upload_cannot_take_values_from_another_file(tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["v"] = np.arange(8.0)
    with h5py.File(tmp_path / "a.nc", "w") as file:
        if way == "storage":
            file.create_dataset("group/v", (8,), "u1", external=[(other, 0, 8)])
        elif way == "link":
            file["v"] = h5py.ExternalLink(other, "v")
        else:
            layout = h5py.VirtualLayout((8,), "f8")
            layout[:] = h5py.VirtualSource(other, "v", (8,))
            file.create_virtual_dataset("v", layout)
    with pytest.raises(DataError, match="from other files"):
        examine(File("a.nc", (tmp_path / "a.nc").read_bytes()), LoadChoices())


def test_a_zarr_store_that_names_the_pickle_codec_is_refused(tmp_path):
    CUBE.to_zarr(tmp_path / "cube.zarr", zarr_format=2, consolidated=False)
    metadata = tmp_path / "cube.zarr" / "sst" / ".zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(DataError, match="pickled"):
        load(tmp_path / "cube.zarr")
