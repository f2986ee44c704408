"""Zones and calendar steps, against pandas."""

import json
import warnings

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.data import Variable, from_arrays, load
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.description import describe, restore
from fifagp_explore.data.points import read_points
from fifagp_explore.data.readers import regular
from fifagp_explore.errors import DataError, DoubtfulPointsWarning
from fifagp_explore.runs.export import as_table
from fifagp_explore.runs.points import coordinates, given_points
from tests.data.helpers import said


def days(moments):
    moments = pd.DatetimeIndex(moments)
    moments = moments.tz_convert(None) if moments.tz else moments
    return ((moments - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def frame(stamps):
    return pd.DataFrame({"time": stamps, "v": np.sin(np.arange(len(stamps)))})


def quietly(data, points):
    with warnings.catch_warnings(action="error"):
        return given_points(data, points)[:, 0]


TOKYO = load(frame(pd.date_range("2023-06-01", periods=400, freq="h", tz="+09:00")))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago", "-03:30"])
def test_the_wall_clock_and_its_inverse(zone):
    moments = pd.date_range("2014-01-01", "2016-01-01", freq="30min", tz=zone)
    variable, shown = Variable("t", is_date=True, zone=zone), days(moments.tz_localize(None))
    np.testing.assert_allclose(variable.wall_clock(days(moments)), shown, rtol=0, atol=1e-9)
    is_first = ~moments.tz_localize(None).duplicated()
    np.testing.assert_allclose(variable.from_wall_clock(shown)[is_first], days(moments)[is_first], 0, 1e-9)
    assert np.isnan(variable.wall_clock(np.array([np.nan]))).all()
    assert variable.wall_clock(np.empty((0, 2))).shape == (0, 2)
    assert Variable("t", is_date=True).wall_clock(shown) is shown


@pytest.mark.parametrize(
    ("zone", "spelling", "found"),
    [
        ("Asia/Tokyo", "%Y-%m-%dT%H:%M:%S%z", "+09:00"),
        ("Europe/Paris", "%Y-%m-%d %H:%M%z", "Europe/Berlin"),
        ("Europe/Paris", "%d.%m.%Y %H:%M %Z", "Europe/Berlin"),
        ("America/Toronto", "%m/%d/%Y %I:%M %p %Z", "America/New_York"),
        ("Australia/Lord_Howe", "%Y-%m-%d,%H:%M%z", "Australia/L"),
        ("UTC", "%Y-%m-%dT%H:%MZ", ""),
        ("Asia/Tokyo", "%Y-%m-%d %H:%M", ""),
    ],
)
@pytest.mark.parametrize("is_large", [False, True])
def test_a_file_keeps_its_zone(read, monkeypatch, zone, spelling, found, is_large):
    if is_large:  # both of its ends are then in one season
        monkeypatch.setattr(regular, "LEAST_BYTES", 0)
        monkeypatch.setattr(regular, "END_BYTES", 1000)
    moments = pd.date_range("2022-01-01", "2023-01-01", freq="13h", tz=zone)
    header = "date,time,v\n" if "," in spelling else "time,v\n"
    data = read(header + "".join(f"{text},{n % 7}.5\n" for n, text in enumerate(moments.strftime(spelling))))
    assert (data.inputs[0].zone[: len(found) or 99], said(data, "offsets change")) == (found, "/" in found)
    shown = data.inputs[0].wall_clock(data.x[:, 0])
    np.testing.assert_allclose(shown, days(moments.tz_localize(None)), rtol=0, atol=1e-9)


def test_offsets_of_several_places_are_no_zone(read):
    data = read("t,v\n2022-01-01T10:00+01:00,1.5\n2022-01-01T11:00+09:00,2\n2022-01-02T10:00+01:00,4\n")
    assert (data.inputs[0].zone, said(data, "no one zone")) == ("", True)


def test_the_zone_lasts_through_arrays_ranges_descriptions_and_exports():
    stamps = pd.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Paris")
    for x in (stamps, frame(stamps)[["time"]], list(stamps)):
        assert from_arrays(x, np.arange(72)).inputs[0].zone == "Europe/Paris"
    data = load(load(frame(stamps)), within={"time": ("2023-03-26", "2023-03-26")})
    assert (len(data.y), data.inputs[0].label) == (23, "time (Europe/Paris)")
    data = restore(json.loads(json.dumps(describe(data))), data.x, data.y, None)
    result = xr.Dataset({"mean": ("point", data.y)}, coordinates(data.inputs, data.x), {"response": "v"})
    lines = as_table(data, result).to_csv(index=False).splitlines()
    assert [line[:25] for line in lines[2:4]] == ["2023-03-26 01:00:00+01:00", "2023-03-26 03:00:00+02:00"]
    assert result["time"].attrs["time_zone"] == "Europe/Paris"


def test_a_bare_time_stays_utc_and_says_so(tmp_path):
    local = days(["2023-06-13 05:00"])
    with pytest.warns(DoubtfulPointsWarning, match=r"taken as UTC.*2023-06-13 23:00.*14:00:00\+09:00"):
        assert given_points(TOKYO, ["2023-06-13 14:00"])[:, 0] == days(["2023-06-13 14:00"])
    for aware in ("2023-06-13 14:00+09:00", "13.06.2023 05:00 UTC", pd.Timestamp("2023-06-13 14:00+09:00")):
        assert quietly(TOKYO, [aware]) == pytest.approx(local, abs=1e-9)
    (path := tmp_path / "points.csv").write_text("time\n2023-06-13 14:00\n")
    assert "taken as UTC" in read_points(path, TOKYO, LoadChoices()).remark
    points, remark = read_points(path, TOKYO, LoadChoices(), is_local=True)
    assert (points[0], remark) == (pytest.approx(local, abs=1e-9), "")


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    "step",
    ["MS", "ME", "QS", "QE", "QE-NOV", "YS", "YE", "BME", "BMS", "6MS", "W", "28D", "30D", "D", "B", "10min"],
)
def test_the_next_stamps(step, zone):
    stamps = pd.date_range("1990-01-15 09:00", periods=140, freq=step, tz=zone)
    rows = np.random.default_rng(0).permutation(np.delete(np.arange(40), [7, 8, 20]))
    data = load(frame(stamps[rows]))
    np.testing.assert_allclose(data.next_stamps(100), days(stamps[40:]), rtol=0, atol=1e-9)


def test_the_step_of_middles_numbers_and_scattered_rows():
    edges = days(pd.date_range("2019-01-01", periods=40, freq="MS"))
    middles = (edges[1:] + edges[:-1]) / 2
    data = load(frame(pd.to_datetime(middles[:24], unit="D")))
    assert (data.step.name, data.next_stamps(15).tolist()) == ("month", middles[24:].tolist())
    hours = pd.date_range("2023-10-27", periods=80, freq="h", tz="Europe/Berlin")
    np.testing.assert_allclose(load(frame(hours[:40])).next_stamps(40), days(hours[40:]), rtol=0, atol=1e-9)
    assert from_arrays([1990, 1991, 1992, 1995], [1, 2, 4, 3]).next_stamps(2).tolist() == [1996, 1997]
    assert from_arrays(["2020-01-31", "2020-02-02"], [1, 2]).step.length == 2
    assert not from_arrays(np.random.default_rng(0).random(50), np.arange(50)).step.is_regular
    with pytest.raises(DataError, match="no step"):
        from_arrays([1, 1], [1, 2]).next_stamps(1)


@pytest.mark.parametrize(
    ("step", "given", "stamp"),
    [
        ("ME", "2020-12", "2020-12-31"),
        ("ME", "Dec 2031", "2031-12-31"),
        ("ME", "202012", "2020-12-31"),
        ("ME", pd.Period("2020-12"), "2020-12-31"),
        ("ME", np.datetime64("2020-12"), "2020-12-31"),
        ("ME", "31.12.2020", "2020-12-31"),
        ("MS", "12/2020", "2020-12-01"),
        ("QE", "2020Q4", "2020-12-31"),
        ("YE", "2020", "2020-12-31"),
        ("W", "2020-W10", "2020-03-08"),
        ("D", "2019-02", "2019-02-01"),
    ],
)
def test_a_period_is_its_row(step, given, stamp):
    data = load(frame(pd.date_range("2019-01-01", periods=30, freq=step)))
    assert quietly(data, [given]) == days([stamp])


def test_a_period_is_its_row_in_a_zone_in_a_file_and_on_uneven_days(tmp_path):
    data = load(frame(stamps := pd.date_range("2019-01-01", periods=30, freq="MS", tz="+09:00")))
    assert quietly(data, ["2020-12"]) == days(stamps[23:24])
    (path := tmp_path / "points.csv").write_text("time\n2020-12\n")
    assert read_points(path, data, LoadChoices()).points[0] == days(stamps[23:24])
    uneven = stamps.tz_localize(None) + pd.to_timedelta(np.arange(30) * 11 % 27, "D")
    assert quietly(load(frame(uneven)), ["2020-12"]) == days(uneven[23:24])


def test_a_day_between_the_stamps_is_warned_of_unless_it_draws_a_curve():
    data = load(frame(pd.date_range("2019-01-01", periods=30, freq="MS")))
    with pytest.warns(DoubtfulPointsWarning, match="between the stamps 2020-12-01 and 2021-01-01"):
        assert given_points(data, ["2020-12-20"])[0] == days(["2020-12-20"])
    with pytest.warns(DoubtfulPointsWarning, match="taken for its own month"):
        assert given_points(data, ["2020-12-31"])[0] == days(["2020-12-01"])
    daily = pd.date_range("2020-11-01", periods=90)
    assert quietly(data, daily).tolist() == days(daily).tolist()


def test_a_period_of_several_rows_is_its_first_and_says_so():
    data = load(frame(pd.date_range("2019-01-01", periods=30, freq="ME")))
    with pytest.warns(DoubtfulPointsWarning, match="a longer period was taken for its first"):
        assert given_points(data, ["2020Q4"])[0] == days(["2020-10-31"])


def test_decembers_peak_is_a_cycle_and_no_outlier():
    months = pd.date_range("2012-01-01", periods=108, freq="ME")
    sales = 50 + 20 * (months.month == 12) + np.random.default_rng(1).normal(size=108)
    run = fx.fit(from_arrays(months, sales), model="auto", chains=1, warmup=0, draws=8)
    assert run.predict(["2020-12"])["mean"].item() == pytest.approx(sales[-1], abs=1.5)


def test_new_dates_take_the_order_of_the_file(read):
    data = read("date,v\n13/01/2024,1.5\n14/01/2024,2.5\n")
    assert quietly(data, ["01/02/2024", "2024-01-05"]).tolist() == days(["2024-02-01", "2024-01-05"]).tolist()
    for text, fault in (("01/02/2024", "more than one order"), ("soon", "is not a date")):
        with pytest.raises(DataError, match=fault):
            given_points(TOKYO, [text])


def test_a_saved_run_keeps_the_zone_for_its_plot_and_the_command_line(tmp_path):
    fx.fit(TOKYO.rows(slice(60)), chains=1, warmup=2, draws=4).save(path := tmp_path / "run.nc")
    axis = hv.render(fx.open_run(path).plot()).xaxis[0]
    assert (axis.axis_label, axis.formatter.args) == ("time (UTC+09:00)", {"zone": "+09:00"})
    (points := tmp_path / "points.csv").write_text("time\n2023-06-01T05:00Z\n")
    main(["predict", str(path), str(points), "--out", str(out := tmp_path / "out.csv"), "--quiet"])
    assert out.read_text().splitlines()[1].startswith("2023-06-01 14:00:00+09:00,")
