"""Files that invite a silent misread."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from fifagp_explore import DataError, load
from tests.data.helpers import dates_of, said

HOURS = pd.date_range("2021-03-13", periods=72, freq="h")
VALUES = np.round(10 + np.sin(np.arange(2000.0)), 3)


def text(header, rows, separator=","):
    return "\n".join(
        [header, *(f"{row}{separator}{value}" for row, value in zip(rows, VALUES, strict=False))]
    )


def spoiled(*cells):
    """Sixty rows, with each of the cells in five."""
    values = [*cells * 5, *VALUES][:60]
    return "depth,temp\n" + "".join(f"{row},{value}\n" for row, value in enumerate(values))


def test_listing_a_word_leaves_fills_detected_and_listing_a_number_still_mentions_others(read):
    assert read(spoiled("<0.5", -9999), missing=["<0.5"]).y.min() > 0
    assert said(read(spoiled(-200, -9999), missing=[-200]), "Kept 5 values of -9999")


@pytest.mark.parametrize("fill", ["-6999", "-7999", "-9.990e-29"])
def test_loggers_fills_are_dropped(read, fill):
    assert len(read(spoiled(fill)).y) == 55


def test_a_repeated_outlier_of_any_spelling_is_kept_and_mentioned(read):
    data = read(spoiled(-88.8))
    assert len(data.y) == 60
    assert said(data, "Kept 5 values of -88.8")


@pytest.mark.parametrize(
    ("name", "first"),
    [("Water Year", "1999-10"), ("Year", "2000-07"), ("Year", "1999-12"), ("Year", "2000-01")],
)
def test_months_that_run_past_december_stay_in_order(read, name, first):
    months = pd.date_range(first, periods=48, freq="MS")
    table = pd.DataFrame(VALUES[:48].reshape(4, 12), range(2000, 2004), months[:12].strftime("%b"))
    data = read(table.to_csv(index_label=name))
    assert dict(zip(dates_of(data, "M"), data.y, strict=True)) == dict(
        zip(months.strftime("%Y-%m"), VALUES, strict=False)
    )


def test_weeks_are_not_months(read):
    table = pd.DataFrame(VALUES[:208].reshape(4, 52), range(2000, 2004), range(1, 53))
    assert read(table.to_csv(index_label="Year")).x.shape == (208, 2)


@pytest.mark.parametrize(
    ("header", "spelling", "separator"),
    [
        ("Date Time Half v", "%m/%d/%Y %I:%M:%S %p", " "),
        ("", "%m/%d/%Y %I:%M:%S %p", " "),
        ("When,Half,v", "%Y-%m-%d %I:%M,%p", ","),
        ("Date,Hour (PST),v", "%m/%d/%Y,%H%M", ","),
        ("Year,DOY,Hour,v", "%Y,%j,%H%M", ","),
        ("Date,Start,End,v", "%Y-%m-%d,%H:00,%H:59", ","),
        ("Date,Time,v", "%Y-%m-%d,%Y-%m-%d %H:%M", ","),
    ],
)
def test_the_time_of_day_is_not_lost(read, header, spelling, separator):
    data = read(text(header, HOURS.strftime(spelling), separator))
    assert dates_of(data) == list(HOURS.strftime("%Y-%m-%dT%H:%M"))


def test_a_time_that_is_left_out_is_mentioned(read):
    data = read(text("Date,Sampled,v", HOURS.strftime("%Y-%m-%d,%H:%M")))
    assert said(data, "they differ in 'Sampled'")


def test_a_workbooks_durations_are_times_of_day_or_days(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Age", "v"])
    for row, moment in enumerate(HOURS):
        durations = datetime.timedelta(hours=moment.hour), datetime.timedelta(days=row)
        book.active.append([moment.date(), *durations, VALUES[row]])
    book.save(path := tmp_path / "log.xlsx")
    assert dates_of(load(path)) == list(HOURS.strftime("%Y-%m-%dT%H:%M"))
    by_age = load(path, x="Age", y="v")
    assert by_age.inputs[0].units == "days"
    assert by_age.x[:, 0].tolist() == list(range(72))


def test_quarters_winters_short_years_julian_dates_and_minutes(read):
    assert dates_of(read(text("Year,Quarter,v", ["2010,3", "2010,4", "2011,1"])), "M")[1] == "2010-10"
    assert dates_of(read(text("Winter,v", ["2011-12", "2012-13", "2013-14"])), "M")[0] == "2011-01"
    assert dates_of(read(text("date,v", ["050130", "050131", "050201"])), "D")[2] == "2005-02-01"
    assert read(text("Date (MJD),v", [58000.5, 58001.5, 58002.5])).x[0, 0] == 58000.5
    elapsed = read(text("Time (mm:ss),v", ["00:15", "00:30", "19:45"]))
    assert (elapsed.inputs[0].units, elapsed.x[2, 0]) == ("minutes", 19.75)


@pytest.mark.parametrize(
    ("spelling", "step", "count", "cause"),
    [
        ("%y/%m/%d", "7D", 1200, "may start with its year"),
        ("%b %d", "D", 60, "no year"),
        ("%d%m%y", "D", 20, "six"),
    ],
)
def test_dates_that_could_be_wrong_by_years_are_refused(read, spelling, step, count, cause):
    with pytest.raises(DataError, match=cause):
        read(text("date,v", pd.date_range("2001-03-01", periods=count, freq=step).strftime(spelling)))


@pytest.mark.parametrize(
    "origin",
    [
        "2000-1-1 0:0:0.0 -6:00",
        "2000-01-01T06Z",
        "2000-01-01  06:00:00",
        "2000-01-01 11:30:00 +0530",
        "2000-01-01 14:00 UTC+8",
        "2000-01-01 06:00:00 0:00",
        "2000-01-01 01:00:00 EST",
    ],
)
def test_all_of_a_time_origin_counts(origin):
    time = "time", np.arange(5.0), {"units": f"hours since {origin}"}
    assert dates_of(load(xr.Dataset({"v": ("time", VALUES[:5])}, {"time": time})))[0] == "2000-01-01T06:00"


@pytest.mark.parametrize(
    ("header", "is_used"),
    [("flux (Jy),flux_err (mJy)", False), ("flux,error (%)", False), ("flux (Jy),flux_err (Jy)", True)],
)
def test_an_error_in_other_units_is_not_guessed(read, header, is_used):
    data = read(text(f"time,{header}", [f"{row},{row**2 / 7}" for row in range(30)]))
    assert (data.error is not None) == is_used != said(data, "not in the response's units")


def test_a_second_block_with_other_columns_is_refused(read):
    blocks = [text(f"# time {name}", range(20), " ") for name in ("temp", "temp", "pressure")]
    assert len(read("\n\n\n".join(blocks[:2])).y) == 40
    with pytest.raises(DataError, match="second table"):
        read("\n\n\n".join(blocks[1:]))
