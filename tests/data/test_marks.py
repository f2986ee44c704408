"""Remarks, flags, brackets and angles in cells, and parts of a file that are not its data."""

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data.places import globe_columns
from fifagp_explore.errors import DataError
from tests.data.helpers import names_of, said, saved, zipped

VALUES = [3.5, 1.5, 4.5, 2.5, 6.5, 0.5, 7.5, 5.5]


@pytest.mark.parametrize("rows", [(0, 1), (6, 7), (0, 3, 7)])
@pytest.mark.parametrize(
    ("header", "separator", "mark"),
    [
        ("t v", " ", "#  Provisional"),
        ("t v", " ", "  Site moved in 1990"),
        ("t,v", ",", ",Provisional"),
        ("t,v", ",", "†"),
        ("t,v", ",", " (provisional)"),
        ("t;v", ";", ";;A note"),
        ("t;v;;Notes:", ";", ";;A note"),
    ],
)
def test_rows_with_a_remark_are_data(read, header, separator, mark, rows):
    lines = [f"{2000 + n}{separator}{value}{mark * (n in rows)}" for n, value in enumerate(VALUES)]
    data = read("\n".join([header, *lines, ""]))
    assert (names_of(data), data.y.tolist()) == (["t", "v"], VALUES)


def test_a_named_row_with_a_remark_is_data(read):
    assert read("name,v\nA,1.5\nB,2.5\nC,1\nD,3,Provisional\n").y.tolist() == [1.5, 2.5, 1, 3]


def test_last_rows_with_an_unknown_mark_are_no_footer(read):
    with pytest.raises(DataError, match=r"'1\.5q' in line 10"):
        read("t,v,w\n" + "".join(f"{n},{v},{v}\n" for n, v in enumerate(VALUES)) + "9,1.5q,2.5q\n")


def test_negatives_in_brackets_but_not_the_numbers_of_columns(read):
    assert read('t,v\n1,(12)\n2,"1,200.5"\n3,"(1,234.5)"\n').y.tolist() == [-12, 1200.5, -1234.5]
    assert read("t;v\n1;$(1,5)\n2;$2,5\n3;($3,5)\n").y.tolist() == [-1.5, 2.5, -3.5]
    assert read("t,v\n(1),(2)\n1,5\n2,7\n4,6\n").y.tolist() == [5, 7, 6]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("lat;lon", "48°22'30\"N;12°15'0\"W", "0°30'00\"S;5°45'0\"E"),
        ("a;b", "48.375N;12.25W", "0.5S;5.75E"),
        ("lat;lon", "N 48 22.5;W 012 15", "S 00 30;E 005 45"),
        ("lat;lon", "48,375° N;-12,25", "0,5° S;5,75"),
        ("lat;lon", "48:22:30;-12:15:00", "-0:30:00;5:45:00"),
        ("lat;ns;lon;ew", "48.375;N;12.25;W", "0.5;S;5.75;E"),
        ("lat_deg;lat_min;lon_deg;lon_min", "48;22.5;-12;15", "-0;30;5;45"),
        ("geom", "POINT (-12.25 48.375)", "POINT Z(5.75 -0.5 3)"),
        ("geom", '"SRID=4326;POINT(-12.25 48.375)"', '"SRID=4326;POINT(5.75 -0.5)"'),
    ],
)
def test_positions(read, header, first, second):
    data = read(f"{header};v\n{first};15\n{second};12\n{first};17\n")
    np.testing.assert_allclose(data.x[:2], [[-12.25, 48.375], [5.75, -0.5]])
    assert (globe_columns(data), data.y.tolist()) == ((0, 1), [15, 12, 17])


@pytest.mark.parametrize(
    ("cell", "fault"), [("48°72'N", "over 59"), ("48.1E", "does not run north"), ("?x", "not an angle")]
)
def test_a_bad_angle_is_named(read, cell, fault):
    with pytest.raises(DataError, match=f"'lat' has .* in row 2, which .*{fault}"):
        read(f"lat,lon,v\n48.5N,1.5,2.5\n{cell},2.5,1.5\n47.5N,3.5,4.5\n")


def test_newtons_are_no_latitude_and_projected_points_no_degrees(read):
    assert names_of(read("t,force,v\n1,5N,2.5\n2,7N,1.5\n4,6N,3.5\n")) == ["t", "v"]
    assert names_of(read("wkt,v\nPOINT (500000 4000000),2.5\nPOINT (500010 4000300),1.5\n")) == [
        "x",
        "y",
        "v",
    ]


def test_the_first_part_that_can_be_used_is_opened(read):
    listing = pd.DataFrame({"series": list("abcd"), "start": pd.Timestamp("2020"), "count": 8})
    good = pd.DataFrame({"t": range(8), "v": VALUES})

    def book(**sheets):
        def write(stream):
            with pd.ExcelWriter(stream) as writer:
                for name, frame in sheets.items():
                    frame.to_excel(writer, sheet_name=name, index=False)

        return saved(write)

    data = read(book(A=listing, B=good), "a.xlsx")
    assert (data.y.tolist(), said(data, "Read the sheet 'B', since 'A' cannot be used")) == (VALUES, True)
    assert read(book(Contents=good.head(5), B=good), "a.xlsx").y.tolist() == VALUES
    assert read(book(A=good, B=good.assign(w=good["v"] * 2)), "a.xlsx", y="w").y[0] == 7
    assert (
        read(zipped({"big.txt": "Only words.\n" * 99, "b.csv": good.to_csv()}), "a.zip").y.tolist() == VALUES
    )
    with pytest.raises(DataError, match=r"'x9' in row 4.*That is the sheet 'A'. The others are 'B'"):
        read(book(A=good.astype(object).replace(4.5, "x9"), B=good), "a.xlsx")


def test_a_zero_byte_is_ignored_unless_data_were_lost(read):
    data = read("t,v\n1,2.5\0\n2,3.5\n")
    assert (data.y.tolist(), said(data, "first in line 2")) == ([2.5, 3.5], True)
    for damaged in ("2,3\x005", "\0\0\0"):
        with pytest.raises(DataError, match="Line 3 is damaged"):
            read(f"t,v\n1,2.5\n{damaged}\n3,1.5\n")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("緯度,経度,気温", "cp932"),
        ("纬度,经度,气温", "gbk"),
        ("Широта,Долгота,Зной", "cp1251"),
        ("위도,경도,기온", "cp949"),
    ],
)
def test_a_code_page_is_told_by_its_words(read, header, encoding):
    north, east, value = header.split(",")
    assert names_of(read(f"{header}\n50,8,1.5\n51,7,2.5\n".encode(encoding))) == [east, north, value]


def test_full_width_digits_and_a_terminals_colours(read):
    assert read("t,v\n1,１８．５\n2,－３\n4,2\n").y.tolist() == [18.5, -3, 2]
    assert names_of(read("\x1b[32myear month v\x1b[0m\n2020 1 2.5\n2020 2 1.5\n")) == ["date", "v"]
