import pandas as pd
import pytest

from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

MOMENTS = pd.to_datetime(["1998-02-01 00:05", "1999-12-13 12:30", "2003-05-31 23:59"])
IN_MINUTES = ["1998-02-01T00:05", "1999-12-13T12:30", "2003-05-31T23:59"]
DAY_FORMATS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y",
    "%d.%m.%y", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%b %d %Y", "%d %B %Y", "%Y-%b-%d",
    "%a, %d %b %Y",
]  # fmt: skip


def table(*cells):
    return "date\tv\n" + "".join(f"{cell}\t{n + 0.5}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize("spelling", [*DAY_FORMATS, "%Y%m%d"])
def test_days(read, spelling):
    assert dates_of(read(table(*MOMENTS.strftime(spelling))), "D") == [each[:10] for each in IN_MINUTES]


@pytest.mark.parametrize(
    "spelling",
    [f"{day} %H:%M" for day in DAY_FORMATS]
    + [
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M:%S %p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H:%M:%S.%f123",
    ]
    + [
        "%d.%m.%Y, %H:%M:%S",
        "%Y-%m-%d %H:%M UTC",
        "%d-%b-%Y %H:%M GMT",
        "%d/%m/%Y %H.%M.%S",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_days_with_times(read, spelling):
    assert dates_of(read(table(*MOMENTS.strftime(spelling)))) == IN_MINUTES


@pytest.mark.parametrize("spelling", ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m", "%Y%m"])
def test_months(read, spelling):
    assert dates_of(read(table(*MOMENTS.strftime(spelling))), "D") == [
        "1998-02-01",
        "1999-12-01",
        "2003-05-01",
    ]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"),
        ("31.03.2024 01:30 CET", "31.03.2024 03:30 CEST"),
        ("03/30/2024 19:30 -0500", "03/31/2024 07:00 +05:30"),
    ],
)
def test_zones_become_utc(read, cells):
    data = read(table(*cells))
    assert dates_of(data) == ["2024-03-31T00:30", "2024-03-31T01:30"]
    assert said(data, "UTC")


def test_the_order_is_decided_by_the_whole_column(read):
    cells = ["01/02/2024"] * 3000
    cells[2345] = "13/02/2024"
    assert dates_of(read(table(*cells)), "D")[0] == "2024-02-01"


def test_an_order_that_cannot_be_decided_is_asked_about(read):
    text = table("01/01/2024", "01/02/2024", "01/03/2024")
    with pytest.raises(DataError, match=r"'01/02/2024' in line 3.*day_first=True or False"):
        read(text)
    assert dates_of(read(text, day_first=True), "D")[1] == "2024-02-01"
    assert dates_of(read(text, day_first=False), "D")[1] == "2024-01-02"


def test_two_digit_years_stay_in_one_run(read):
    assert dates_of(read(table("29/03/45", "29/03/70", "29/03/95", "29/03/01")), "Y") == [
        "1945",
        "1970",
        "1995",
        "2001",
    ]


@pytest.mark.parametrize(
    ("cells", "choices", "message"),
    [
        (("13/01/2024", "14/01/2024", "01/15/2024"), {}, "'01/15/2024' in line 4.*other order"),
        (("13/01/2024", "14/01/2024"), {"day_first": False}, "cannot be month first"),
        (("2024-01-01", "2023-02-30", "2024-01-03"), {}, "line 3, which is not in the calendar"),
        (("2024-01-01", "soon", "2024-01-03"), {}, "'soon' in line 3"),
        (("2024-01-01 10:00", "2024-01-01 25:00"), {}, "no valid time"),
        (("2024-01-01 10:00Z", "2024-01-01 11:00"), {}, "no time zone though others do"),
        (("2024-01-01 10:00 IST", "2024-01-01 11:00 IST"), {}, "zone is unknown or ambiguous"),
        (("24-01-13", "24-01-14", "24-01-15"), {}, "may start with its year"),
        (("2024-W01", "2024-W53", "2024-W03"), {}, "'2024-W53' in line 3, which is not in the calendar"),
        (("2024-01-01/2024-01-02", "2024-01-02", "2024-01-03/2024-01-04"), {}, "'2024-01-02' in line 3"),
        ([f"01/{day:02}/2024 {hour}:00" for day in range(1, 13) for hour in (6, 18)], {}, "day first or"),
    ],
)
def test_bad_dates_are_named(read, cells, choices, message):
    with pytest.raises(DataError, match=message):
        read(table(*cells), **choices)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date;Time", "%d/%m/%Y;%H.%M.%S"),
        ("Date;Time", "%Y%m%d;%I:%M %p"),
        ("Date;Time", "%Y-%m-%d;%H%M"),
        ("Time;Date", "%H:%M;%Y-%m-%d"),
        ("year;month;day;hour;minute", "%Y;%m;%d;%H;%M"),
        ("Day;Month;Year;Time", "%d;%m;%Y;%H:%M"),
        ("Year;Month;Day;Time", "%Y;%b;%d;%H:%M"),
        ("YYYY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
        ("year;doy;hour;min", "%Y;%j;%H;%M"),
    ],
)
def test_dates_split_over_columns(read, header, spelling):
    data = read(
        f"{header};v\n" + "".join(f"{cell};{n}.5\n" for n, cell in enumerate(MOMENTS.strftime(spelling)))
    )
    assert (dates_of(data), data.response.name) == (IN_MINUTES, "v")


def test_naming_the_parts_gives_one_date(read):
    data = read(
        "year,month,day,v\n2024,1,31,1.5\n2024,2,29,2.5\n2023,2,29,9\n", x=["year", "month", "day"], y="v"
    )
    assert (names_of(data), dates_of(data, "D")) == (["date", "v"], ["2024-01-31", "2024-02-29"])
    assert said(data, "No such date exists in 1 row")
    data = read("Date,Time,v\n2024-01-31,24:00,1.5\n2024-02-01,01:00,2\n", x=["Date", "Time"], y="v")
    assert dates_of(data) == ["2024-02-01T00:00", "2024-02-01T01:00"]


def test_a_date_and_time_between_spaces_under_one_name(read):
    data = read("when v\n" + "".join(f"{cell} 1.{n}\n" for n, cell in enumerate(MOMENTS.strftime("%F %R"))))
    assert (dates_of(data), names_of(data)) == (IN_MINUTES, ["when", "v"])


def test_a_short_year_first(read):
    assert dates_of(read(table("98-02-01", "03-05-31")), "D") == ["1998-02-01", "2003-05-31"]


def test_parts_without_names_and_a_day_that_is_no_error(read):
    rows = "".join(
        f"1990 {m} {d} {1990 + m / 12 + d / 365:.3f} {m * d % 7}.5\n" for m in (1, 2) for d in (3, 9)
    )
    data = read(rows)
    assert (dates_of(data, "D")[-1], data.response.name) == ("1990-02-09", "column_5")
    assert read("YEAR MO DY decimal_date v\n" + rows).error is None


def test_other_times_are_not_added_to_the_date(read):
    data = read("date,sunrise,v\n2024-01-01,08:05,1.5\n2024-01-02,08:04,2.5\n")
    assert dates_of(data) == ["2024-01-01T00:00", "2024-01-02T00:00"]


def test_serial_dates_need_the_name_of_a_date(read):
    data = read(table(45292, 45293.25))
    assert (dates_of(data), said(data, "serial dates")) == (["2024-01-01T00:00", "2024-01-02T06:00"], True)
    assert read("Julian date,v\n58000,1.5\n58001,2\n").x[0, 0] == 58000
    assert read("time,v\n1701010100,1.5\n1701010200,2\n").x[0, 0] == 1701010100


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("2020-W53", "2021-W01"), ["2020-12-28T00:00", "2021-01-04T00:00"]),
        (("2020W01", "2020-W01-3"), ["2019-12-30T00:00", "2020-01-01T00:00"]),
        (("20160101:0010", "20160101:2310"), ["2016-01-01T00:10", "2016-01-01T23:10"]),
        (("2021-03-05 0100 UTC", "2021-03-05 2300 UTC"), ["2021-03-05T01:00", "2021-03-05T23:00"]),
        (("2021-03-05/2021-03-06", "2021-03-06/2021-03-08"), ["2021-03-05T12:00", "2021-03-07T00:00"]),
        (("2021-02-01T00:00Z/P1M", "2021-03-01T00:00Z/PT1H"), ["2021-02-15T00:00", "2021-03-01T00:30"]),
        (("12.01.2021 23:00 - 13.01.2021 00:00",) * 2, ["2021-01-12T23:30"] * 2),
        (("Q4 2020", "Q1 2021"), ["2020-10-01T00:00", "2021-01-01T00:00"]),
        (("2020年12月", "2021년 1월"), ["2020-12-01T00:00", "2021-01-01T00:00"]),
        (
            ("01/11/2020", "01/12/2020", "01/01/2021"),
            [f"{m}-01T00:00" for m in ("2020-11", "2020-12", "2021-01")],
        ),
        (
            ("07/01/2020", "10/01/2020", "01/01/2021"),
            [f"{m}-01T00:00" for m in ("2020-07", "2020-10", "2021-01")],
        ),
    ],
)
def test_weeks_intervals_and_firsts_of_months(read, cells, expected):
    rows = "".join(f"{cell}\t{n * n}.5\n" for n, cell in enumerate([*cells, "NA"]))
    assert dates_of(read("date\tv\n" + rows, x="date", y="v")) == expected


def test_a_zoned_time_or_a_week_beside_the_date(read):
    data = read("date,taken,v\n2021-03-05,0100 UTC,1.5\n2021-03-05,1300 UTC,2.5\n")
    assert dates_of(data) == ["2021-03-05T01:00", "2021-03-05T13:00"]
    assert dates_of(read("year,week,v\n2020,53,1.5\n2021,1,2.5\n"), "D") == ["2020-12-28", "2021-01-04"]
