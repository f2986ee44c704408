"""New points in any spelling, and predictions as grids and their files."""

import json
import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from rasterio.transform import Affine

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.data.places import between
from fifagp_explore.runs.maps.cells import map_cells
from fifagp_explore.ui.predicting import GRID, PredictionDialogs

QUICK = {"warmup": 10, "draws": 10, "chains": 1, "progress": False}
TRANSFORM = Affine(30, 0, 500_010.5, 0, -20, 4_000_000)
RANDOM = np.random.default_rng(0)
pytestmark = pytest.mark.filterwarnings("ignore::fifagp_explore.FarFromDataWarning")


def geotiff(path, transform=TRANSFORM):
    """Its first row and last two columns hold no data."""
    rows, columns = np.mgrid[:8, :12]
    cells = np.where((rows > 0) & (columns < 10), 5 + np.sin(columns / 3) + rows / 4, -1) + 0.0
    cells += 0.01 * RANDOM.normal(size=cells.shape) * (cells > 0)
    with rasterio.open(path, "w", "GTiff", 12, 8, 1, "EPSG:32633", transform, "float64", nodata=-1) as file:
        file.write(cells, 1)
    return np.ma.masked_equal(cells, -1)


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")
    cells = geotiff(folder / "source.tif")
    fx.fit(fx.load(folder / "source.tif", log=True), **QUICK).save(folder / "run.nc")
    return folder, np.ma.log(cells), fx.open_run(folder / "run.nc")


@pytest.fixture(scope="module")
def pacific():
    """Three months on a grid across the date line, as a product of its inputs."""
    labels = {
        "time": pd.date_range("2001-01-01", periods=3, freq="MS"),
        "lat": np.arange(-8.0, 9, 4),
        "lon": np.arange(170.0, 200, 5),
    }
    month, lat, lon = np.meshgrid(np.arange(3), labels["lat"], labels["lon"], indexing="ij")
    values = np.sin(lon / 9) + lat / 9 + month / 5 + 0.02 * RANDOM.normal(size=lon.shape)
    return fx.fit(
        fx.load(xr.DataArray(values, labels, name="v")), model="terms * lon * lat * time", terms=2, **QUICK
    )


def predict(folder, *words):
    return main(["predict", str(folder / "run.nc"), "--quiet", *map(str, words)])


@pytest.mark.parametrize(
    "transform", [TRANSFORM, Affine(30, 0, 7, 0, 20, 9), Affine(24, 12, 500_000, 18, -16, 4_000_000)]
)
def test_a_geotiff_comes_back_on_its_own_cells(tmp_path, transform):
    cells = geotiff(tmp_path / "source.tif", transform)
    fx.fit(fx.load(tmp_path / "source.tif"), **QUICK).save(tmp_path / "run.nc")
    assert predict(tmp_path, "--grid", "--out", tmp_path / "map.tif") == 0
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.transform, file.crs.to_epsg(), file.shape) == (transform, 32633, cells.shape)
        assert file.descriptions == ("mean", "sd", "lower", "upper")
        assert np.abs(file.read(1) - cells).max() < 0.15


def test_the_grid_is_the_ordinary_prediction(terrain):
    run = terrain[2]
    grid = run.predict_grid(noise=True, level=0.5)
    assert (grid["mean"].dims, grid["mean"].shape) == (("y", "x"), (8, 12))
    cells = grid.to_dataframe().reset_index()
    expected = run.predict(cells, noise=True, level=0.5)
    for name in expected.data_vars:
        np.testing.assert_allclose(cells[name], expected[name])


def test_netcdf_and_csv_keep_the_place_and_the_reference_system(terrain, tmp_path):
    folder, cells, run = terrain
    for name in ("map.nc", "map.csv"):
        assert predict(folder, "--grid", "--out", tmp_path / name) == 0
    with rasterio.open(f"netcdf:{tmp_path / 'map.nc'}:mean") as file:
        assert (file.crs.to_epsg(), file.transform.almost_equals(TRANSFORM)) == (32633, True)
        assert np.abs(file.read(1) - cells).max() < 0.03
    again = fx.load(tmp_path / "map.nc")
    assert (again.raster, pyproj.CRS(again.crs).to_epsg()) == (run.data.raster, 32633)
    table = pd.read_csv(tmp_path / "map.csv")
    assert set(table["crs"]) == {"EPSG:32633"}
    np.testing.assert_allclose(np.c_[table["y (m)"], table["x (m)"], table["mean"]], np.c_[again.x, again.y])


def test_a_map_on_the_original_scale_from_the_command_line_and_the_app(terrain, tmp_path):
    folder, logarithms, run = terrain
    assert predict(folder, "--grid", "--original-scale", "--out", tmp_path / "a.tif") == 0
    dialogs = PredictionDialogs(lambda: run, lambda name, content: (tmp_path / name).write_bytes(content()))
    dialogs.open(GRID)
    widgets = {each.label: each for each in dialogs.layout.select(lambda each: hasattr(each, "label"))}
    widgets["On the original scale, not its logarithm"].value = True
    widgets["Download the grid"].clicks += 1
    for name in ("a.tif", "map.tif"):
        with rasterio.open(tmp_path / name) as file:
            assert np.abs(file.read(1) - np.ma.exp(logarithms)).max() < 0.15
            assert file.tags()["response"] == "value"


def test_points_in_another_reference_system_are_converted(terrain, tmp_path, capsys):
    folder, _, run = terrain
    place = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(*run.data.x[7])
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {}}
    (tmp_path / "a.geojson").write_text(json.dumps(feature))
    assert predict(folder, tmp_path / "a.geojson", "--out", tmp_path / "a.nc") == 0
    assert "converted from WGS 84 to" in capsys.readouterr().out
    found = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_allclose([found["x"][0], found["y"][0]], run.data.x[7], rtol=0, atol=1e-4)
    assert pyproj.CRS.from_cf(found[found["mean"].grid_mapping].attrs).to_epsg() == 32633


def test_extent_resolution_and_mask(terrain):
    run = terrain[2]
    grid = run.predict_grid(100, (500_000, 501_000, 3_999_800, 4_000_000), mask_far=True)
    assert (grid.x.values[[0, -1]].tolist(), grid.y.values.tolist()) == (
        [500_050, 500_950],
        [3_999_850, 3_999_950],
    )
    assert grid["sd"].notnull().all("y").values.tolist() == [True] * 4 + [False] * 6
    cut = run.predict_grid(extent={"x": (500_040, 500_100)})
    assert (cut.x.values.tolist(), cut.sizes["y"]) == ([500_055.5, 500_085.5], 8)
    assert run.predict_grid((60, 40)).attrs["transform"].tolist() == [60, 0, 500_010.5, 0, -40, 4_000_000]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out m.tif", "either a file of points, or --grid"),
        ("source.tif --out m.tif", "holds a grid, not points"),
        ("source.tif --out m.nc --mask-far", "--mask-far describes a grid"),
        ("--grid --out m.png", "saved as .tif, .nc or .csv"),
        ("--grid --out m.tif --resolution 0", "positive number"),
        ("--grid --out m.tif --resolution 1e-9", "Make them larger (--resolution)"),
        ("--grid --out m.tif --extent 9 1 0 1", "must rise"),
        ("--grid --out m.tif --extent 0 90 0 90 --mask-far", "all would be masked"),
        ("--grid --out m.tif --at depth=3", "no other input"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(terrain, monkeypatch, capsys, words, message):
    monkeypatch.chdir(terrain[0])
    assert predict(terrain[0], *words.split()) == 1
    assert message in capsys.readouterr().err


def test_a_longitude_is_one_place_and_keeps_its_spelling(pacific):
    points = pd.DataFrame({"time": "2001-02-01", "lat": 2.0, "lon": [190.0, -170, 550]})
    found = pacific.predict(points)
    assert (found["lon"].values.tolist(), np.ptp(found["mean"].values), found["far"].any()) == (
        [190, -170, 550],
        0,
        False,
    )
    np.testing.assert_allclose(pacific.sample(points).std("point"), 0, atol=1e-6)
    east, west = (pacific.predict_grid(extent={"lon": ends}) for ends in ((175, -170), (-185, -170)))
    assert (east.x.values.tolist(), west.x.values.tolist()) == (
        [175, 180, 185, 190],
        [-185, -180, -175, -170],
    )
    np.testing.assert_array_equal(east["mean"], west["mean"])
    longitudes = pacific.data.x[:, 2]
    assert set(longitudes[between(pacific.data, 2, longitudes, -176, -169)]) == {185, 190}
    for attempt in (
        lambda: pacific.predict(points.assign(lat=91)),
        lambda: pacific.predict_grid(extent={"y": (0, 91)}),
    ):
        with pytest.raises(fx.DataError, match="beyond the pole"):
            attempt()


def test_times_are_a_dimension_and_bands(pacific, tmp_path):
    grid = pacific.predict_grid()
    assert grid["mean"].dims == ("time", "y", "x")
    np.testing.assert_allclose(grid["mean"].values.ravel(), pacific.predict(pacific.data)["mean"])
    xr.testing.assert_allclose(pacific.predict_grid(at={"time": "2001-02"}), grid.isel(time=1))
    pacific.save(tmp_path / "run.nc")
    assert (
        predict(tmp_path, "--grid", "--at", "time=2001-01-01", "time=2001-03-01", "--out", tmp_path / "a.tif")
        == 0
    )
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.descriptions[:3], file.crs.to_epsg()) == (
            ("mean 2001-01-01", "mean 2001-03-01", "sd 2001-01-01"),
            4326,
        )
        np.testing.assert_allclose(file.read(2)[::-1], grid["mean"][2])


def test_cells_for_scattered_uneven_and_broken_data():
    def cells(east, north, **others):
        return map_cells(
            fx.load(
                pd.DataFrame({"lon": east, "lat": north, **others, "v": RANDOM.normal(size=len(east))}),
                x=["lon", "lat", *others],
            )
        )

    scattered = cells((RANDOM.uniform(170, 200, 60) + 180) % 360 - 180, np.r_[90, RANDOM.uniform(71, 90, 59)])
    assert (169 < scattered.xs[0] < scattered.xs[-1] < 201, scattered.ys[-1] <= 90 + 1e-9) == (True, True)
    assert scattered.raster.transform[0] == -scattered.raster.transform[4] == pytest.approx(0.2)
    east, north = (each.ravel() for each in np.meshgrid([1.0, 2, 3, 5], [0.0, 1, 2.7]))
    uneven = cells(east, north)
    assert (uneven.xs.tolist(), uneven.ys.tolist(), uneven.raster) == ([1, 2, 3, 4, 5], [0, 1, 2.7], None)
    with pytest.raises(fx.SettingsError, match=r"also depends on 'height'.*\(at="):
        cells(east, north, height=east * north)


def test_doubtful_points_are_warned_of(pacific):
    day = "2001-02-01"
    with pytest.warns(fx.DoubtfulPointsWarning, match="count days since 1970, so 2003 is 1975-06-27"):
        pacific.predict([[2003, 2, 180]])
    frame = pd.DataFrame(
        {"lat": RANDOM.uniform(40, 50, 30), "lon": RANDOM.uniform(0, 20, 30), "v": RANDOM.normal(size=30)}
    )
    run = fx.fit(fx.load(frame), **QUICK)
    with pytest.warns(fx.DoubtfulPointsWarning, match="swapped.*in the order 'lon', 'lat'"):
        run.predict(frame[["lat", "lon"]].to_numpy())
    with warnings.catch_warnings(action="error", category=fx.DoubtfulPointsWarning):
        run.predict(frame.rename(columns={"lat": "lon", "lon": "lat"}))
        run.predict([[25, 45], [-3, 52]])
        pacific.predict(pacific.data.x)
        pacific.predict([[day, 2, -170]])


def test_a_frames_own_names_serve_beside_x1_and_x2(tmp_path):
    frame = pd.DataFrame({"depth": RANDOM.uniform(0, 9, 30), "x1": RANDOM.uniform(20, 30, 30)})
    fx.fit(fx.from_arrays(frame, np.sin(frame.depth)), model="x1 + x2", **QUICK).save(tmp_path / "run.nc")
    run = fx.open_run(tmp_path / "run.nc")
    expected, turned = run.predict(frame.to_numpy()), frame[["x1", "depth"]]
    for x_new in (turned, fx.from_arrays(turned, frame.depth), {"x1": frame.depth, "x2": frame.x1}):
        xr.testing.assert_identical(run.predict(x_new), expected)
