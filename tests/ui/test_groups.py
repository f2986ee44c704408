"""The Groups page, with no browser."""

import io
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.ui.groups import job as jobs
from fifagp_explore.ui.groups import splitting
from fifagp_explore.ui.serving import gate
from tests.ui.screen import Screen

BRIEF = {"chains": 1, "warmup": 10, "draws": 20}
HOSTILE = "<b>=north</b>"


def wells():
    """Three wells at levels 10, 20 and 30, and one that cannot be fitted."""
    random, dates = np.random.default_rng(0), pd.date_range("2020-01-01", periods=24, freq="MS")
    tables = [
        pd.DataFrame(
            {
                "well": name,
                "date": dates,
                "level": level + np.sin(np.arange(24) / 3) + random.normal(0, 0.1, 24),
            }
        )
        for name, level in ((HOSTILE, 10), ("east", 20), ("west", 30))
    ]
    dry = pd.DataFrame({"well": "dry", "date": dates[:5], "level": np.nan})
    return pd.concat([tables[0], dry, *tables[1:]]).to_csv(index=False).encode()


def open_wells(screen, name):
    screen.session.source.upload(name, wells())
    screen.session.controls.formula = ""
    screen.turn_to("Groups")


@pytest.fixture(scope="module")
def screen():
    screen = Screen(fx.from_arrays(np.arange(8.0), np.arange(8.0) % 3), formula="", **BRIEF)
    screen.turn_to("Groups")
    assert "These data are one series" in screen.text
    open_wells(screen, "wells.csv")
    screen.use("Fit or stop")
    return screen


def verdict(screen):
    return screen.controls["Verdict"][1]["value"]


def level_shown(screen):
    return round(np.mean(screen.column("group_curve_mean", "y")), -1)


def test_a_bad_group_is_named_and_the_rest_are_fitted_and_stepped_through(screen):
    assert verdict(screen)["headline"] == "3 of 4 groups fitted."
    assert verdict(screen)["findings"][0][0].startswith("'dry' failed.")
    assert (screen.text.count("<svg viewBox"), screen.text.count(">failed<")) == (3, 1)
    assert "<b><b>" not in screen.text
    levels = [level_shown(screen)]
    screen.use("Next group")
    levels.append(level_shown(screen))
    screen.send("multiples", "click", "2")
    assert [*levels, level_shown(screen)] == [10, 20, 30]
    screen.use("Verdict", 0)
    assert "dry could not be read" in screen.text
    screen.use("Next group")


def test_the_downloads_are_what_the_library_gives(screen, tmp_path):
    def download(name):
        screen.use("Results", name)
        return io.BytesIO(screen.download("Download the results"))

    (tmp_path / "wells.csv").write_bytes(wells())
    with pytest.warns(fx.FailedSeriesWarning):
        groups = fx.load_each(tmp_path / "wells.csv", by="well")
    expected = fx.fit(groups["east"], **BRIEF).predict(groups["east"])["mean"].values
    table = pd.read_csv(download("Fitted values (CSV)"))
    np.testing.assert_allclose(table[table["well"] == "east"]["mean"], expected)
    (tmp_path / "all.nc").write_bytes(download("All at the same points (NetCDF)").read())
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "all.nc")["mean"].sel(well="east"), expected)
    screen.use("Results", "Forecasts (CSV)")
    screen.use("Steps", "2")
    assert pd.read_csv(download("Forecasts (CSV)"))["date"].tolist() == ["2022-01-01", "2022-02-01"] * 3
    archive = zipfile.ZipFile(download("Every run (zip)"))
    assert sum(name.endswith(".nc") for name in archive.namelist()) == 3
    assert pd.read_csv(archive.open("series.csv"))["failure"].notna().tolist() == [False] * 3 + [True]


def test_fits_are_shown_only_under_their_own_settings_and_outlast_opening_one(screen):
    screen.session.controls.kernel = "matern12"
    screen.settle()
    assert (verdict(screen)["headline"], len(screen.column("group_curve_mean", "y"))) == ("4 groups.", 0)
    assert "Download the results" not in screen.controls
    screen.use("Verdict", 0)
    screen.use("Group", 1)
    screen.use("Open on the Fit page")
    assert (screen.session.view.page, screen.session.data.y.mean().round(-1)) == ("Fit", 20)
    screen.turn_to("Groups")
    assert verdict(screen)["headline"] == "3 of 4 groups fitted."


def test_a_tab_queues_again_after_each_group_and_can_stop_and_go_on(screen, monkeypatch):
    open_wells(screen, "again.csv")
    assert verdict(screen)["headline"] == "4 groups."
    monkeypatch.setattr(gate, "SAMPLERS", line := gate.Gate(1))
    fit, other_tab, has_fitted = jobs._fit, object(), threading.Event()

    def fit_while_another_tab_arrives(data, *rest):
        if not has_fitted.is_set():
            line.enter(other_tab)
            has_fitted.set()
        if data.y.mean() > 25:
            raise fx.DataError("It is too deep.")
        return fit(data, *rest)

    monkeypatch.setattr(jobs, "_fit", fit_while_another_tab_arrives)
    screen.use("Fit or stop", until="Queued · number 1")
    assert screen.controls["Progress"][1]["options"][0] == "2 of 4"
    screen.use("Fit or stop")
    assert screen.controls["Fit or stop"][1]["text"] == "Fit the other 2"
    line.leave(other_tab)
    screen.use("Fit or stop")
    assert verdict(screen)["headline"] == "2 of 4 groups fitted."
    assert "'west' failed. It is too deep." in screen.text


def test_a_tab_keeps_to_its_memory_and_to_a_number_of_groups(screen, monkeypatch):
    open_wells(screen, "large.csv")
    monkeypatch.setattr(jobs, "_SHARE_OF_MEMORY", 1e-9)
    screen.use("Fit or stop")
    assert (verdict(screen)["headline"], screen.controls["Fit or stop"][1]["text"]) == (
        "Stopped.",
        "Fit the other 2",
    )
    monkeypatch.setattr(splitting, "MOST_GROUPS", 3)
    open_wells(screen, "many.csv")
    assert "That makes 4 groups, and the app fits at most 3" in screen.text
