"""Times, positions and marks as other publishers spell them."""

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data import load
from fifagp_explore.data.moments import read_moments
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

N = 26
RANDOM = np.random.default_rng(0)
VALUE, OTHER = RANDOM.normal(12, 3, (2, N)).round(1)
LON, LAT = RANDOM.uniform(6, 14, N).round(2), RANDOM.uniform(47, 54, N).round(2)
EAST, NORTH = RANDOM.uniform(4e5, 4.2e5, N).round(), RANDOM.uniform(5.5e6, 5.52e6, N).round()
HOURS, DAYS, WEEKS, MONTHS, QUARTERS = (
    pd.date_range(start, periods=N, freq=step)
    for start, step in (
        ("2021-03-14", "h"),
        ("2021-03-14", "D"),
        ("2020-10-05", "7D"),
        ("2018-01-01", "MS"),
        ("2010-01-01", "QS"),
    )
)


def loaded(**columns):
    return load(pd.DataFrame({**columns, "value": VALUE, "other": OTHER}))


def assert_dated(data, stamps):
    assert (dates_of(data), data.response.name) == (list(stamps.strftime("%Y-%m-%dT%H:%M")), "value")


@pytest.mark.parametrize(
    ("stamps", "spellings"),
    [
        (HOURS, "%Y%m%dT%H|%Y%m%d_%H%M|%Y%m%d%H:%M|%Y-%m-%d_%H:%M:%S|%d%b%Y:%H:%M:%S|%Y:%m:%d %H:%M:%S"),
        (HOURS, "%H:%M %d/%m/%Y|%H%M UTC %d %b %Y|%Y年%m月%d日%H時%M分|%Y-%m-%d %H:%M (UTC)|%d/%m/%Y %Hh"),
        (DAYS, "%Y. %m. %d.|%d. %m. %Y|%Y_%m_%d|%d de %B de %Y"),
        (WEEKS, "W%V %G|%G week %V|KW %V/%G"),
        (MONTHS, "%Y M%m|%Y_%m|%b%Y|%Y%b"),
    ],
)
def test_rarer_spellings_are_read_in_a_file_and_as_new_points(stamps, spellings):
    for spelling in spellings.split("|"):
        texts = [stamp.strftime(spelling) for stamp in stamps]
        assert_dated(data := loaded(period=texts), stamps)
        np.testing.assert_allclose(read_moments(texts, "period").days, data.x[:, 0], atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("columns", "stamps"),
    [
        ({"period": [f"{each.quarter}T{each.year}" for each in QUARTERS]}, QUARTERS),
        ({"Year": QUARTERS.year, "Quarter": [f"Q{each}" for each in QUARTERS.quarter]}, QUARTERS),
        ({"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")}, MONTHS),
        ({"Monat": MONTHS.strftime("%m.%Y").astype(float)}, MONTHS),
        ({"Date": MONTHS.strftime("%Y.%m").astype(float)}, MONTHS),
        ({"week": WEEKS.strftime("%G%V").astype(int)}, WEEKS),
        ({"year_week": WEEKS.strftime("%G-%V")}, WEEKS),
        ({"ISO_YEAR": WEEKS.strftime("%G"), "ISO_WEEK": WEEKS.strftime("%V")}, WEEKS),
        ({"unknown word": DAYS.strftime("%Y%m%d").astype(int)}, DAYS),
        ({"Rok": DAYS.year, "Miesiac": DAYS.month, "Dzien": DAYS.day}, DAYS),
        ({"date": HOURS.date, "Hora（UTC）": HOURS.strftime("%H%M")}, HOURS),
        ({"date": DAYS, "Time of maximum gust": HOURS.strftime("%H:%M")}, DAYS),
        ({"date": HOURS.date, "time": HOURS.strftime("%H:00 - %H:30")}, HOURS + pd.Timedelta("15min")),
        ({"span": HOURS.strftime("PT1H/%Y-%m-%dT%H:%M")}, HOURS - pd.Timedelta("30min")),
        ({"span": HOURS.strftime("%Y-%m-%dT%H:00/%H:30")}, HOURS + pd.Timedelta("15min")),
    ],
)
def test_times_in_numbers_parts_and_spans(columns, stamps):
    assert_dated(loaded(**columns), stamps)


def test_months_are_named_in_other_languages():
    names = ["jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez"]
    assert_dated(loaded(mes=[f"{names[each.month - 1]}/{each.year}" for each in MONTHS]), MONTHS)


@pytest.mark.parametrize(
    "labels",
    [
        {"batch": [f"set {10 + n}" for n in range(N)]},
        {"sample": [f"2021_{n % 12 + 1:02}" for n in range(N)]},
        {"batch": [f"2021_{n % 15 + 1:02}" for n in range(N)]},
        {"well": [f"{n}{'RL'[n % 2]}" for n in range(N)]},
    ],
)
def test_labels_are_not_taken_for_dates_or_numbers(labels):
    assert names_of(loaded(**labels, depth=np.sort(LON))) == ["depth", "value"]


def test_decimal_years_stay_numbers():
    assert not loaded(year=2000.04 + np.arange(N) / 12).inputs[0].is_date


@pytest.mark.parametrize(("date", "value"), [("*", "p"), (" (p)", " [note 1]"), ("", " 1)")])
def test_flagged_last_rows_are_data(tmp_path, date, value):
    rows = [f"{each:%b %Y}{date * (n > 22)},{VALUE[n]}{value * (n > 22)}\n" for n, each in enumerate(MONTHS)]
    (path := tmp_path / "a.csv").write_text("month,value\n" + "".join(rows))
    assert_dated(data := load(path), MONTHS)
    assert (data.y.tolist(), said(data, "Kept 3 flagged values")) == (VALUE.tolist(), True)


def test_most_rows_may_end_in_a_remark(tmp_path):
    rows = [f"{1990 + n} {value}{' Provisional' * (n > 3)}\n" for n, value in enumerate(VALUE)]
    (path := tmp_path / "a.txt").write_text("year rain\n" + "".join(rows))
    assert (names_of(data := load(path)), data.y.tolist()) == (["year", "rain"], VALUE.tolist())


def test_worded_limits_and_typeset_negatives():
    data = load(pd.DataFrame({"t": range(6), "v": ["ND (<2)", "<3 U", "–4", "( 5 )", "6", "7"]}))
    assert (data.y.tolist(), data.censored.tolist()) == ([2, 3, -4, -5, 6, 7], [-1, -1, 0, 0, 0, 0])


@pytest.mark.parametrize(
    "pair", ["E|N", "Este|Norte", "X_L93|Y_L93", "NZTM_E|NZTM_N", "X-Koordinate|Y-Koordinate"]
)
def test_projected_pairs(pair):
    east, north = pair.split("|")
    data = loaded(**{north: NORTH, east: EAST})
    assert [(each.name, each.axis) for each in data.inputs] == [(east, "east"), (north, "north")]


def test_names_alone_do_not_make_a_projected_pair():
    assert len(loaded(E=LON, N=LAT).inputs) == len(loaded(cost_x=EAST, cost_y=EAST + LAT).inputs) == 1


def packed(angles, letter):
    return [f"{int(each):02}{each % 1 * 60:06.3f}{letter}" for each in angles]


@pytest.mark.parametrize(
    ("columns", "signs"),
    [
        ({"Latitud": [f"{a}° S" for a in LAT], "Longitud": [f"{a}° O" for a in LON]}, (-1, -1)),
        ({"Breitengrad": [f"{a}° N" for a in LAT], "Längengrad": [f"{a}° O" for a in LON]}, (1, 1)),
        ({"lat": [f"{a} South" for a in LAT], "lon": [f"{a}w" for a in LON]}, (-1, -1)),
        ({"Широта": [f"{a}° ю.ш." for a in LAT], "Долгота": [f"{a}° в.д." for a in LON]}, (1, -1)),
        ({"lat": packed(LAT, "N"), "lon": packed(LON, "W")}, (-1, 1)),
        ({"where": [f"{a}°N {b}°W" for a, b in zip(LAT, LON, strict=True)]}, (-1, 1)),
        ({"Geo Point": [f"{a}, {b}" for a, b in zip(LAT, LON, strict=True)]}, (1, 1)),
        ({"lon_lat": [f"({b}, {a})" for a, b in zip(LAT, LON, strict=True)]}, (1, 1)),
        ({"geometry": [f"c({b}, {a})" for a, b in zip(LAT, LON, strict=True)]}, (1, 1)),
    ],
)
def test_angles(columns, signs):
    np.testing.assert_allclose(loaded(**columns).x, np.column_stack([LON, LAT]) * signs, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "sign", "is_mirrored"),
    [
        ("Longitude (°W)", 1, True),
        ("lon_west", 1, True),
        ("Longitude (°W)", -1, False),
        ("lon (E/W)", 1, False),
    ],
)
def test_a_longitude_that_counts_west_is_kept_and_mentioned(name, sign, is_mirrored):
    data = loaded(**{name: sign * LON, "lat": LAT})
    np.testing.assert_allclose(data.x[:, 0], sign * LON)
    assert said(data, "mirrored") == is_mirrored


def test_an_o_that_may_be_east_or_west_is_not_guessed():
    frame = pd.DataFrame({"lat": LAT, "lon": [f"{a}° O" for a in LON], "v": VALUE})
    assert said(load(frame), "Could not use 'lon'")
    with pytest.raises(DataError, match="'lon' holds text"):
        load(frame, x="lat", y="lon")


def test_a_stations_height_is_not_its_measurement():
    frame = pd.DataFrame({"station": "a", "lat": LAT, "lon": LON, "elevation": OTHER, "rain": VALUE})
    assert (load(frame).response.name, load(frame.iloc[:, 1:]).response.name) == ("rain", "elevation")
