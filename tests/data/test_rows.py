"""Choosing rows, and tables as offices and instruments write them."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import LineChart, Reference

from fifagp_explore.cli import main
from fifagp_explore.data import load, places
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

LONG = (
    "site,code,year,v\nAsh,007,2001,1.5\nAsh,007,2002,2.5\nNA,12,2001,~0.5\n"
    "NA,12,2002,4\nBeech,9,2001,5.5\nBeech,9,2002,3\n"
)
BANK = (
    '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
    '"Country Name","Country Code","Indicator Name","Indicator Code","1990","1991","1992","1993",\n'
    '"Chad","TCD","GDP","NY","1.5","","2.5","3",\n"Korea, Rep.","KOR","GDP","NY","4.5","3.5","6.5","7",\n'
    '"Peru","PER","GDP","NY","9","8","8.5","",\n'
)
RANDOM = np.random.default_rng(0)
A, B, C = RANDOM.uniform(0, 50, (3, 40)).round(2)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"site": "Ash"}, [1.5, 2.5]),
        ({"SITE": [" ash", "Beech"]}, [1.5, 2.5, 5.5, 3]),
        ({"code": 7}, [1.5, 2.5]),
        ({"code": "007"}, [1.5, 2.5]),
        ({"site": ["NA", "Ash"], "year": 2002}, [2.5, 4]),
    ],
)
def test_rows_are_kept_by_their_values_whatever_the_others_hold(read, where, expected):
    assert read(LONG, x="year", y="v", where=where).y.tolist() == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"site": "Beach"}, "No row has 'Beach' in 'site'. Did you mean 'Beech'"),
        ({"code": 8}, "Choose from '9', '12', '007'"),
        ({"site": "Ash", "code": 9}, "no row where"),
        ({"site": "NA"}, "'~0.5' in line 4"),
        ({"place": "Ash"}, "no column called 'place'"),
        ({"site": []}, "where must be"),
        ("Ash", "where must be"),
    ],
)
def test_a_bad_choice_of_rows(read, where, message):
    with pytest.raises(DataError, match=message):
        read(LONG, where=where)


def test_long_identifiers_are_told_apart():
    frame = pd.DataFrame({"id": 2**60 + np.array([0, 0, 1, 1]), "t": [1, 2, 1, 2], "v": [1.5, 3, 2, 7]})
    assert load(frame, where={"id": 2**60 + 1}).y.tolist() == [2, 7]


@pytest.mark.parametrize("year", ["{}", "{0} [YR{0}]", "Y{}"])
def test_a_wide_table_gives_one_series_by_its_name(read, year):
    text = BANK
    for each in range(1990, 1994):
        text = text.replace(str(each), year.format(each))
    data = read(text, where={"Country Name": "Korea, Rep."})
    assert (names_of(data), data.x[:, 0].tolist(), data.y.tolist()) == (
        ["year", "value"],
        [1990, 1991, 1992, 1993],
        [4.5, 3.5, 6.5, 7],
    )
    both = read(text, where={"Country Code": ["TCD", "PER"]})
    assert (both.y.tolist(), said(both, "the rows are 'Chad', 'Peru'")) == ([1.5, 2.5, 3, 9, 8, 8.5], True)


def test_years_are_a_header_wherever_the_rows_names_are(read):
    text = "1992,1991,1990,geo\n-,-,-,\n1.5,2,3,AT\n4,5.5,6,BE\n7,8,9.5,CZ\n"
    data = read(text, where={"geo": "BE"})
    assert np.c_[data.x, data.y].tolist() == [[1992, 4], [1991, 5.5], [1990, 6]]
    assert len(read(text).y) == 9


def test_each_part_of_a_joined_key_chooses_rows(read):
    text = "unit,geo\\TIME_PERIOD\t2010 \t2011 \t2012 \nPC,AT\t1.5 p\t2 \t: \nPC,BE\t4 \t5 e\t7 e\n"
    data = read(text, where={"geo": "BE"})
    assert (data.y.tolist(), said(data, "without the flags: e (2).")) == ([4, 5, 7], True)


def test_rows_are_chosen_on_the_command_line(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(LONG)
    assert main(["inspect", str(path), "--json", "--where", "site=Ash", "site=Beech"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["n"] == 4
    assert any("(--where NAME=VALUE)" in note for note in report["notes"])


@pytest.mark.parametrize(
    ("east", "north", "is_on_globe"),
    [
        ("station_longitude_deg", "station_latitude_deg", True),
        ("LONGDD", "LATDD", True),
        ("Longitude", "Lat", True),
        ("Xlocation", "Ylocation", False),
        ("POINT_X", "POINT_Y", False),
        ("UTM_E", "UTM_N", False),
        ("X", "Y", False),
    ],
)
def test_coordinates_inside_longer_names(east, north, is_on_globe):
    data = load(pd.DataFrame({north: A, east: B, "Grade": C}))
    assert (names_of(data), places.map_columns(data)) == ([east, north, "Grade"], (0, 1))
    assert (places.globe_columns(data) is not None) == is_on_globe


@pytest.mark.parametrize(
    "columns",
    [
        {"accel_x": A, "accel_y": B, "v": C},
        {"x": A, "y": np.sin(A / 9), "v": C},
        {"x": np.sort(A), "y": B, "v": C},
    ],
)
def test_not_every_x_and_y_is_a_map(columns):
    assert len(load(pd.DataFrame(columns)).inputs) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("n", 5000 + np.arange(40)),
        ("RecNum", A.round()),
        ("STNID", A.round()),
        ("Well No", A.round()),
        ("tflag", A.round()),
        ("Sample #", A.round()),
    ],
)
def test_what_only_numbers_or_flags_rows_is_never_the_response(name, values):
    frame = pd.DataFrame({"date": pd.date_range("2024", periods=40), name: values})
    assert load(frame.assign(wet=B // 25)).response.name == "wet"
    with pytest.raises(DataError, match="No column looks like the response"):
        load(frame)


def test_unlike_columns_are_no_grid_and_doubt_is_asked_about(read):
    alike = RANDOM.normal(10, 1, (50, 40))
    unlike = alike * np.tile([1, 0.01, 30, 0], 10)
    for header in (False, True):
        assert len(read(pd.DataFrame(unlike).to_csv(header=header, index=header)).y) == 50
    doubtful = pd.DataFrame(alike + 100 * (np.arange(40) % 6 == 3)).to_csv(header=False, index=False)
    with pytest.raises(DataError, match=r"unlike their neighbours.*grid=True or False"):
        read(doubtful)
    assert [len(read(doubtful, grid=grid).y) for grid in (True, False)] == [2000, 50]
    with pytest.raises(DataError, match="unlike their neighbours: 'column_41'"):
        read(pd.DataFrame(alike).assign(kind=np.arange(50) % 2).to_csv(header=False, index=False))
    showers = RANDOM.exponential(1, (40, 40)).round(1) * (RANDOM.random((40, 40)) < 0.05)
    assert len(read(pd.DataFrame(showers).to_csv(header=False, index=False)).y) == 1600


def test_flags_are_counted_and_units_are_not_taken_for_them(read):
    data = read("year;v\n2001;54,2 b\n2002;: c\n2003;55,1 ep\n2004;56*\n2005;57,5 d\n2006;1,5- b\n")
    assert data.y.tolist() == [54.2, 55.1, 56, 57.5, -1.5]
    assert said(data, "Kept 5 flagged values of 'v', without the flags: b (2), ep (1), * (1), d (1)")
    for cells in (
        ["1", "2", "3 k", "4"],
        ["1", "2", "3 N", "4 S"],
        ["1 s", "2 s", "3 s", "4 s"],
        ["1", "2", "-3-", "4"],
    ):
        with pytest.raises(DataError, match=r"not a number|holds text"):
            read("t,v\n" + "".join(f"{at},{cell}\n" for at, cell in enumerate(cells)), y="v")


@pytest.mark.parametrize("spelling", ["%y.%m.%d", "%y-%b-%d", "%y%m%d"])
def test_the_year_can_be_said_to_come_first(read, spelling):
    days = pd.to_datetime(["2011-06-12", "2011-06-10", "2011-06-11"])
    text = "date,v\n" + "".join(f"{day},{at**2}.5\n" for at, day in enumerate(days.strftime(spelling)))
    assert dates_of(read(text, year_first=True), "D") == list(days.strftime("%Y-%m-%d"))
    with pytest.raises(DataError, match="does not start with its year"):
        read("date,v\n01/02/2024,1\n01/03/2024,3\n", year_first=True)


@pytest.mark.parametrize(
    ("header", "separator", "hour", "note"),
    [
        ('"Date Time, GMT+02:00"', " ", "07", "converted to UTC"),
        ("Date,Time (UTC-3)", ",", "12", "converted to UTC"),
        ("date,mst", ",", "09", "in MST"),
    ],
)
def test_a_zone_in_the_heading(read, header, separator, hour, note):
    data = read(f"{header},v\n2021-06-18{separator}09:30,1.5\n2021-06-18{separator}10:30,2.5\n")
    assert (dates_of(data)[0], said(data, note)) == (f"2021-06-18T{hour}:30", True)


@pytest.mark.parametrize(
    "above", ["TOA5,Mast,CR1000", "TOA5,Mast,CR1000,1,OS1,CPU:m,2,Hourly", "Logger,Mast,CR,12,OS1"]
)
def test_a_loggers_line_above_the_names(read, above):
    rows = "".join(f"2021-06-18 0{at}:00:00,{900 + 3 * at},{at**2}.5\n" for at in range(4))
    data = read(f"{above}\nTIMESTAMP,N,AirT\nTS,RN,Deg C\n,,Avg\n{rows}")
    assert (names_of(data), data.response.units) == (["TIMESTAMP", "AirT"], "Deg C")


def test_geoeas_tables_and_grids(read):
    text = "Soil, 1990\n3\nXlocation\nYlocation\nZinc      ppm\n1 5 2.5\n2 3 1e31\n4 4 1.5\n3 1 4\n5 2 3\n"
    data = read(text, "a.dat")
    assert (names_of(data), data.response.units, data.y.tolist()) == (
        ["Xlocation", "Ylocation", "Zinc"],
        "ppm",
        [2.5, 1.5, 4, 3],
    )
    with pytest.raises(DataError, match="'Zinc' has 'x' in line 8"):
        read(text.replace("1.5", "x"), "a.dat", y="Zinc")
    with pytest.raises(DataError, match="header names 4 columns"):
        read(text.replace("\n3\n", "\n4\n"), "a.dat")
    grid = read("Simulation\n1 3 2 1\nvalue\n1.5\n2\n4\n3\n7\n5\n", "a.out")
    assert np.c_[grid.x, grid.y][[1, 3]].tolist() == [[2, 1, 2], [1, 2, 3]]


def test_a_chart_is_not_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (["t", "v"], [1, 2.5], [2, 1.5], [3, 4]):
        book.active.append(row)
    chart = LineChart()
    chart.add_data(Reference(book.active, 2, 1, 2, 4))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    book.save(path := tmp_path / "a.xlsx")
    assert load(path).y.tolist() == [2.5, 1.5, 4]
    with pytest.raises(DataError, match=r"Choose from 'Sheet'\."):
        load(path, sheet="Chart")
