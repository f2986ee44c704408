"""Predictions and answers as people hand them in: from the command line, and from the app."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.runs.beside import on_own_stamps
from fifagp_explore.runs.questions import sums
from fifagp_explore.ui.data.upload import UploadButton
from fifagp_explore.ui.predicting import GRID, PredictionDialogs

pytestmark = pytest.mark.filterwarnings("ignore::fifagp_explore.errors.FarFromDataWarning")
BRIEF = {"chains": 1, "warmup": 2, "draws": 3}
STAMPS = pd.date_range("2023-02-01 09:00", "2023-03-24 09:00", tz="Europe/Berlin")
LEVELS = 2 + np.sin(np.arange(len(STAMPS)) / 9) + 0.1 * np.cos(np.arange(len(STAMPS)) ** 2)
FIELD = {
    "type": "Feature",
    "geometry": shapely.box(0, 0, 2.5, 4).__geo_interface__,
    "properties": {"n": "=A1"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    series = fx.load(pd.DataFrame({"time": STAMPS, "Water level (m)": LEVELS}))
    fx.fit(series, **BRIEF).save(folder / "series.nc")
    x = np.argwhere(np.ones((5, 5)))
    fx.fit(fx.from_arrays(x, x[:, 0] + LEVELS[:25] / 9), terms=2, **BRIEF).save(folder / "map.nc")
    (folder / "field.geojson").write_text(json.dumps(FIELD))
    (folder / "points.csv").write_text(
        "time,crew\n2023-03-24 08:00Z,b\n2023-03-24 09:00Z,a\n2023-02-01 12:00Z,b\n"
    )
    return folder


@pytest.fixture
def ask(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sums, "MOST_DRAWS", 200)

    def printed(line):
        assert main(line.split()) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return printed


def test_a_file_of_predictions_stands_beside_the_data(ask):
    ask("predict series.nc points.csv --out out.csv")
    table, run = pd.read_csv("out.csv"), fx.open_run("series.nc")
    assert list(table)[:7] == ["time", "mean", "sd", "lower", "upper", "response", "units"]
    np.testing.assert_allclose(table["observed"], [LEVELS[-1], np.nan, np.nan])
    assert (table["forecast"].tolist(), set(table["units"])) == ([False, True, False], {"m"})
    np.testing.assert_allclose(table["new_upper"], run.predict(table, noise=True)["upper"])
    np.testing.assert_allclose(table["new_lower"], run.predict(table, beside_data=True)["new_lower"])
    assert list(run.predict(table)) == ["mean", "sd", "lower", "upper"]


def test_each_command_prints_the_librarys_answer(ask):
    run, points = fx.open_run("series.nc"), pd.read_csv("points.csv")
    ahead = ask("forecast series.nc 2")
    assert ahead["time"].tolist() == ["2023-03-25 09:00:00+01:00", "2023-03-26 09:00:00+02:00"]
    plane = fx.open_run("map.nc")
    for line, expected in {
        "rate series.nc --level 0.5 points.csv": run.rate(points, level=0.5),
        "aggregate series.nc --by month --how sum --noise": run.aggregate(run.data, "month", "sum", True),
        "aggregate series.nc points.csv --by crew": run.aggregate(points, "crew"),
        "zonal map.nc field.geojson --by n --above 1": plane.zonal(FIELD, above=1),
    }.items():
        np.testing.assert_allclose(ask(line)[list(expected)].T, expected.to_array())
    assert ask("zonal map.nc field.geojson --by n")["group"].tolist() == ["'=A1"]
    drawn = ask("sample series.nc points.csv --noise --draws 2")
    np.testing.assert_allclose(drawn["f"], run.sample(points, 2, True).values.ravel())
    assert ask("suggest series.nc 2")["time"].tolist() == run.suggest(2)["time"].astype(str).tolist()


@pytest.mark.parametrize(
    "line",
    [
        "forecast series.nc 2",
        "aggregate series.nc --by month",
        "sample series.nc",
        "suggest series.nc 1",
        "zonal map.nc field.geojson",
    ],
)
def test_each_answer_is_saved_as_netcdf(ask, line):
    ask(f"{line} --out answer.nc")
    assert {"time", "group"} & set(xr.load_dataset("answer.nc").coords)


def test_a_mask_from_a_flag_and_from_an_upload(ask):
    ask("predict map.nc --grid --mask field.geojson --out masked.nc")
    run = fx.open_run("map.nc")
    dialogs = PredictionDialogs(lambda: run, lambda _, content: Path("sent.nc").write_bytes(content()))
    dialogs.open(GRID)
    widgets = {each.label: each for each in dialogs.layout.select(lambda each: hasattr(each, "label"))}
    (upload,) = dialogs.layout.select(UploadButton)
    chunk = {"name": "f.geojson", "data": json.dumps(FIELD).encode(), "total_chunks": 1, "chunk": 1}
    for message in ({"status": "upload_event", **chunk}, {"status": "finished"}):
        upload._handle_msg(message)
    widgets["Format"].value = "NetCDF"
    widgets["Download the grid"].clicks += 1
    for name in ("masked.nc", "sent.nc"):
        assert xr.load_dataset(name)["mean"].count("y").values.tolist() == [5, 5, 5, 0, 0]


@pytest.mark.parametrize(
    "stamps",
    [
        pd.date_range("2023-02-01 09:00", periods=70, tz="Europe/Berlin"),
        pd.date_range("2015-01-31", periods=70, freq="ME"),
        pd.bdate_range("2023-02-01", periods=70),
    ],
    ids=["days", "month ends", "weekdays"],
)
def test_a_download_falls_on_the_datas_stamps_through_gaps_and_beyond(stamps):
    kept = np.r_[2:20, 25:50]
    data = fx.from_arrays(stamps[kept], kept)
    every = data.inputs[0].encode(stamps)
    drawn = np.linspace(every[0] - 0.3, every[-1] + 0.3, 500)[:, None]
    np.testing.assert_allclose(on_own_stamps(data, drawn)[:, 0], every, rtol=0, atol=1e-8)


def test_scattered_dates_keep_the_curve_at_round_times():
    days = np.sort(np.random.default_rng(0).uniform(19_000, 19_400, 30))
    data = fx.from_arrays(pd.to_datetime(days, unit="D"), days)
    found = on_own_stamps(data, np.linspace(19_000, 19_500, 700)[:, None])
    assert set(found.ravel()) == {*data.x.ravel(), *range(19_000, 19_501)}
