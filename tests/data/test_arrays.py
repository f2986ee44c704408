import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data import from_arrays, load, sample_data
from fifagp_explore.data.samples import sample_path, simulate_test_function
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, said


@pytest.mark.parametrize("dtype", ["float32", "int16", "int64", "uint8", ">f8"])
def test_any_real_type_becomes_float64(dtype):
    data = from_arrays(np.array([3, 1, 2], dtype), np.array([7, 8, 9], dtype))
    assert data.x.dtype == data.y.dtype == np.float64
    assert (data.x.tolist(), data.y.tolist()) == ([[3], [1], [2]], [7, 8, 9])


def test_rows_with_a_missing_value_are_dropped_and_counted():
    y = np.ma.masked_equal([1, 2, 0, 4, 5], 0)
    data = from_arrays([1, None, 3, 4, 5], y, pd.array([1, 1, 1, None, 2], "Float64"))
    assert (data.y.tolist(), data.error.tolist()) == ([1, 5], [1, 2])
    assert [said(data, f"1 row where '{name}' is missing") for name in ("x", "y", "error")] == [True] * 3


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (([1, np.inf], [1, 2]), "'x' is infinite in 1 of the rows, first in row 2"),
        (([1, 2], [-np.inf, 2]), "'y' is infinite"),
        (([1, 2], [1, 2], [1, np.inf]), "'error' is infinite"),
        (([1, 2], [1, 2], [1, 0]), "zero or negative"),
        (([1, 2], [1, 2], [-1, 1]), "zero or negative"),
        (([1, np.nan], [np.nan, 2]), "no usable row"),
        (([], []), "no usable row"),
        (([1, 2], [1, 2, 3]), "one value a row"),
        (([1, 2], [1j, 2]), "complex"),
        ((["a", "b"], [1, 2]), "real numbers or ISO dates"),
        ((np.zeros((2, 2, 2)), [1, 2]), "shape"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(arrays, message):
    with pytest.raises(DataError, match=message):
        from_arrays(*arrays)


def test_data_are_a_frozen_copy():
    x = np.arange(3.0)
    data = from_arrays(x, x)
    x[0] = 9
    assert data.x[0, 0] == data.y[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        data.y[0] = 1


def test_dates_are_days_in_utc_and_decode_again():
    data = from_arrays(pd.date_range("1970-01-02 01:00", periods=2, tz="Europe/Berlin"), [1, 2])
    assert data.x.tolist() == [[1], [2]]
    assert data.inputs[0].decode(data.x[:, 0]).tolist() == list(pd.date_range("1970-01-02", periods=2))


def test_the_simulated_sample_is_what_its_seed_gives():
    data = sample_data("test_function")
    x, y = simulate_test_function(1000, seed=0)
    np.testing.assert_allclose(np.c_[data.x, data.y], np.c_[x, y], atol=5.1e-7, rtol=0)
    assert "simulated" in data.title


def test_the_co2_sample():
    data = sample_data("co2")
    assert (len(data.y), dates_of(data, "D")[0], data.y[0]) == (2225, "1958-03-29", 316.1)
    with pytest.raises(DataError, match=r"co2, .*test_function"):
        sample_data("other")


@pytest.mark.parametrize("name", ["co2", "test_function"])
def test_loading_a_sample_file_gives_the_sample(name):
    loaded, sample = load(sample_path(name)), sample_data(name)
    np.testing.assert_array_equal(np.c_[loaded.x, loaded.y], np.c_[sample.x, sample.y])


def test_importing_loads_no_reader_and_no_screen():
    code = "import sys, fifagp_explore.data; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    heavy = {"panel", "bokeh", "param", "netCDF4", "zarr", "python_calamine", "fifagp_explore.data.readers"}
    assert heavy.isdisjoint(modules.split())
