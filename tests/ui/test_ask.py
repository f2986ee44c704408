"""The Ask page, with no browser. Each answer is compared with the library's, or with the truth."""

import base64
import io
import json
import threading

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.plots.marks import FALLING, RISING
from fifagp_explore.runs.questions import sums
from fifagp_explore.ui.ask.stretch import StretchEnquiry
from fifagp_explore.ui.predicting import GRID
from tests.ui.screen import Screen

BRIEF = {"chains": 1, "warmup": 10, "draws": 20}
MONTHS = pd.date_range("2018-04-01", "2021-12-01", freq="MS")
DAY = 86_400_000  # on a date axis
pytestmark = pytest.mark.filterwarnings("ignore::fifagp_explore.errors.FarFromDataWarning")


@pytest.fixture(scope="module", autouse=True)
def _few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "MOST_DRAWS", 400)
        yield


def days(date):
    return (pd.Timestamp(date) - pd.Timestamp(0)).days


@pytest.fixture(scope="module")
def series():
    """A hill that peaks at the start of 2020."""
    years = (MONTHS - pd.Timestamp("2020-01-01")).days / 365.25
    level = 50 - 3 * years**2 + np.random.default_rng(0).normal(0, 0.1, len(MONTHS))
    screen = Screen(fx.load(pd.DataFrame({"date": MONTHS, "level (m)": level})), formula="", **BRIEF)
    screen.run()
    screen.turn_to("Ask")
    return screen


@pytest.fixture(scope="module")
def surface():
    """A plane that rises 2 a unit eastwards."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 10, (2, 40))
    table = pd.DataFrame({"x": x, "y": y, "height": 2 * x + random.normal(0, 0.1, 40)})
    screen = Screen(fx.load(table), formula="joint(matern52(place(x, y)))", **BRIEF)
    screen.run()
    screen.turn_to("Ask")
    return screen


def verdict(screen):
    return screen.controls["Verdict"][1]["value"]


def answer(screen):
    return pd.read_csv(io.BytesIO(screen.download("Download the answer")))


def assert_same(table, found):
    for name in ("mean", "sd", "lower", "upper"):
        np.testing.assert_allclose(table[name], found[name], rtol=1e-6)


def upload(screen, name, content):
    piece = {"name": name, "chunk": 0, "total_chunks": 1, "data": base64.b64encode(content).decode()}
    for message in ({"status": "initializing"}, {"status": "upload_event", **piece}, {"status": "finished"}):
        screen.use("Upload polygons", message)


def test_a_forecast_is_at_the_datas_own_steps(series):
    series.use("Steps ahead", "many")
    assert "must be a whole number" in verdict(series)["text"]
    assert not series.controls["Download the answer"][1]["is_enabled"]
    series.use("Steps ahead", "3")
    table = answer(series)
    assert table["date"].tolist() == ["2022-01-01", "2022-02-01", "2022-03-01"]
    assert_same(table, series.explorer.run.forecast(3, noise=True))
    np.testing.assert_allclose(series.column("ask_curve_estimates", "upper"), table["upper"])
    series.use("Steps ahead", "200")
    assert "cannot reach from the data" in verdict(series)["findings"][0][0]
    assert series.column("ask_curve_mean", "x")[-1] >= days("2038-08-01") * DAY


def test_a_rate_marks_where_the_curve_surely_rises_and_falls(series):
    series.use("Question", "Rate")
    assert list(series.column("ask_curve_strips", "colour")) == [RISING, FALLING]
    turn = series.column("ask_curve_strips", "right")[0], series.column("ask_curve_strips", "left")[1]
    assert days("2019-11-01") < turn[0] / DAY < turn[1] / DAY < days("2020-03-01")
    table = answer(series).set_index("date")
    assert table.loc[table.index.str.startswith("2019-01-01"), "mean"].iloc[0] == pytest.approx(6, rel=0.1)
    assert "mean rate over a step" not in series.text
    series.use("Over", "a year")
    assert "mean rate over a step" in series.card("ask_strip")["text"]


def test_a_dragged_stretch_has_its_mean_total_and_change(series):
    series.use("Question", "Stretch")
    series.send("ask_curve", "box", days("2020-12-20") * DAY, days("2019-12-20") * DAY, 0, 1)
    year, run = MONTHS[MONTHS.year == 2020], series.explorer.run
    table = answer(series).set_index("quantity")
    assert_same(table.loc[["total"]], run.aggregate(year, how="sum"))
    assert table.loc["change", "mean"] == pytest.approx(np.diff(run.predict(year[[0, -1]])["mean"])[0])
    assert series.reading("Mean") == pytest.approx(49.1, abs=0.1)
    assert verdict(series)["headline"] == "From 2020-01-01 to 2020-12-01, it surely fell."
    series.use("With noise", True)
    assert answer(series)["sd"][1] > 1.2 * table.loc["total", "sd"]
    series.use("From", "2021")
    assert "must come before" in verdict(series)["text"]
    series.use("From", "")


def test_yearly_totals_are_of_whole_years_and_say_which_the_data_do_not_fill(series):
    series.use("Question", "Periods")
    series.use("Each", "year")
    series.use("Mean or total", "Total")
    table = answer(series)
    assert table["partial"].tolist() == [True, False, False, False]
    every = pd.date_range("2018-01-01", "2021-12-01", freq="MS")
    assert_same(table, series.explorer.run.aggregate(every, by="year", how="sum"))


def test_an_answer_never_outlives_its_question_its_settings_or_its_data(series, monkeypatch):
    series.use("Question", "Stretch")
    may_end, threads, slow = threading.Event(), [], StretchEnquiry.answer

    def wait_and_answer(*arguments):
        threads.append(threading.current_thread())
        may_end.wait(60)
        return slow(*arguments)

    monkeypatch.setattr(StretchEnquiry, "answer", wait_and_answer)
    series.use("To", "2019", until="Working it out")
    assert series.controls["Mean"][1]["value"][0] == "…"
    series.use("To", "2018", until="Working it out")
    may_end.set()
    series.settle()
    assert "to 2018-12-01" in verdict(series)["headline"]
    assert threading.current_thread() not in threads
    series.session.controls.tolerance = 0.1
    series.settle()
    assert (verdict(series)["headline"], "Mean" in series.controls) == (
        "The sliders have left the fit.",
        False,
    )
    series.use("Verdict", 1)
    before = series.reading("Mean")
    series.session.source.choose(log=True)
    assert "Mean" not in series.controls
    series.session.controls.formula = ""
    series.settle()
    series.use("To", "2018")
    assert series.reading("Mean") == pytest.approx(before, abs=0.2)
    series.use("Original scale", False)
    assert series.reading("Mean") == pytest.approx(np.log(before), abs=0.01)


def test_drawn_and_uploaded_polygons_give_means_and_shares_and_mask_the_grid(surface, tmp_path):
    assert verdict(surface)["headline"] == "No area yet."
    for corner in ((2, 2), (6, 2), (6, 8), (2, 8), (2.1, 2.1)):
        surface.send("ask_map", "tap", *corner)
    surface.use("Share above", "10")
    table = answer(surface)
    assert table[["area", "mean", "share"]].values[0] == pytest.approx([24, 8, 0.25], rel=0.03)
    surface.send("ask_map", "lasso", [7, 9, 7, 9], [3, 5, 5, 3])  # it crosses itself
    feature = {"type": "Feature", "properties": {"id": 1, "name": "<i>Far</i>"}}
    feature["geometry"] = shapely.box(14, 14, 16, 16).__geo_interface__
    upload(
        surface, "zones.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()
    )
    assert answer(surface)["name"].tolist() == ["<i>Far</i>", "Drawn 1", "Drawn 2"]
    assert "&lt;i&gt;Far" in surface.deck.markup
    assert "far from any data" in verdict(surface)["findings"][0][0]

    surface.use("Masked grid…")
    downloads = surface.explorer._toolbar.downloads
    form, made = downloads.dialogs._forms[GRID], []
    form._download = lambda _name, content: made.append(content())
    form._resolution.value, form._format.value = "1", "NetCDF"
    form._make()
    (tmp_path / "map.nc").write_bytes(made[0])
    mean = xr.load_dataset(tmp_path / "map.nc")["mean"]
    assert np.isnan([mean.sel(x=x, y=5, method="nearest") for x in (1, 4)]).tolist() == [True, False]

    upload(surface, "notes.txt", b"no polygons here")
    assert (verdict(surface)["tone"], "GeoJSON" in verdict(surface)["text"]) == ("error", True)
    surface.use("Clear")
    surface.send("ask_map", "zoom", 1, 3, 1, 3)
    surface.use("Add the view as an area")
    assert answer(surface)["area"].tolist() == pytest.approx([4])


def test_a_map_has_a_slope_and_places_to_measure(surface):
    surface.use("Question", "Slope")
    table = answer(surface)
    assert table.groupby("along")["mean"].median().tolist() == pytest.approx([2, 0], abs=0.05)
    assert "Its median size is 2.0" in verdict(surface)["text"]
    surface.use("Question", "Measure next")
    surface.use("How many", "3")
    expected = surface.explorer.run.suggest(3)
    np.testing.assert_allclose(answer(surface)[["x", "y"]], expected)
    np.testing.assert_allclose(surface.column("ask_map_pins", "y"), expected["y"])
