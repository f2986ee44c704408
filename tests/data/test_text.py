import numpy as np
import pytest

from fifagp_explore.errors import DataError
from tests.data.helpers import names_of, said

ROWS = "1,2.5\n2,3.5\n3,1.5\n4,0.5\n"
SPACED = ROWS.replace(",", " ")
EXPECTED = [[1, 2.5], [2, 3.5], [3, 1.5], [4, 0.5]]

LAYOUTS = {
    "plain": "t,v\n" + ROWS,
    "no last line end": "t,v\n" + ROWS.strip(),
    "title": "Results of 3 May, site 4\n\nt,v\n" + ROWS,
    "title against the header": "Results\nt,v\n" + ROWS,
    "padded title": "Results,\n,\nt,v\n" + ROWS,
    "details": "Station,MLO\nLatitude,19.5\nExported,2024-01-01\nt,v\n" + ROWS,
    "worded details": "Station,MLO\nOwner,NOAA\nt,v\n" + ROWS,
    "details as a row": "lat,lon,height\n19.5,155.6,3397\nt,v\n" + ROWS,
    "a count first": "4\nt,v\n" + ROWS,
    "quoted preamble": '"Readings, daily; see 1,2"\n"5 "" of rain"\nt,v\n' + ROWS,
    "lone quote in the preamble": '"An open quote\nt,v\n' + ROWS,
    "comments": "# a, b\n% c\nt,v\n1,2.5\n# pause, 5\n2,3.5\n3,1.5\n4,0.5\n# end\n",
    "header in a comment": "# made today\n# t v\n" + SPACED,
    "header in a comment, with commas": "#t,v\n" + ROWS,
    "units": "t,v\ns,m/s\n" + ROWS,
    "groups": "Inputs,Outputs\nt,v\n" + ROWS,
    "logger": '"TOA5","Site","CR1000","1234"\n"t","v"\n"TS","degC"\n"","Avg"\n' + ROWS,
    "rule under the header": "t   v\n--- ---\n" + SPACED,
    "padded": "  t ,  v \n" + ROWS.replace(",", " ,  "),
    "padded quotes": '"t", "v", "n"\n' + ROWS.replace("\n", ', "a, b"\n'),
    "wrapped name": 't,v,"a long\nname"\n' + ROWS.replace("\n", ",a\n"),
    "empty rows and columns": ",t,,v,\n,,,,\n,1,,2.5,\n\n,2,,3.5,\n  \n,3,,1.5,\n,4,,0.5,\n,,,,\n",
    "separator after the rows only": "t,v\n" + ROWS.replace("\n", ",\n"),
    "separator after the header only": "t,v,\n" + ROWS,
    "footer": "t,v\n" + ROWS + "\nSource: NOAA, 2024, revised\n(4 rows)\n",
    "spaced footer": "t v\n" + SPACED + "2024 figures are provisional\n",
    "totals": "t,v\n" + ROWS + "Total,8\n",
    "totals under a label column": "n,t,v\na,1,2.5\nb,2,3.5\nc,3,1.5\nd,4,0.5\nTotal,10,8\n",
    "repeated header": "t,v\n1,2.5\n2,3.5\nt,v\n3,1.5\n4,0.5\n",
    "declared separator": "sep=:\nt:v\n" + ROWS.replace(",", ":"),
    "aligned": "   t     v\n   1   2.5  \n\t2 \t 3.5\n   3   1.5\n   4   0.5",
    "aligned with tabs": "t\t\tv\n1\t\t2.5\n2\t3.5\n3\t\t1.5\n4\t0.5\n",
    "decimal commas": "t;v\n" + ROWS.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": "t v\n" + SPACED.replace(".", ","),
    "quoted decimal commas": 't,v\n1,"2,5"\n2,"3,5"\n3,"1,5"\n4,"0,5"\n',
    "row names from R": '"t" "v"\n"1" 1 2.5\n"2" 2 3.5\n"3" 3 1.5\n"4" 4 0.5\n',
    "short rows": "t,v,remark\n1,2.5\n2,3.5,wet\n3,1.5\n4,0.5\n",
    "a list in a cell": "t,v,tags\n" + ROWS.replace("\n", ",1;2;3\n"),
    "numbers in a name": "t,v,site\n" + ROWS.replace("\n", ",Plot 12 34 north\n"),
    "markdown": "| t | v |\n|---|---|\n| 1 | 2.5 |\n| 2 | 3.5 |\n| 3 | 1.5 |\n| 4 | 0.5 |\n",
    "long preamble": "".join(f"Parameter {n}: some value\n" for n in range(900)) + "t,v\n" + ROWS,
    "names and units in comments": "#t v\n#s m/s\n" + SPACED,
    "names between bars": "| t | v |\n" + SPACED,
    "index name on its own row": "Price,v\nTicker,AAPL\nt,\n" + ROWS,
    "a remark after some rows": "t v\n1 2.5\n2 3.5 # checked\n3 1.5\n4 0.5\n",
    "fixed width with gaps": "t   w    v\n1  0.1  2.5\n2       3.5\n3  0.3  1.5\n4  0.2  0.5\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    data = read(LAYOUTS[name], x="t", y="v")
    assert np.c_[data.x, data.y].tolist() == EXPECTED


@pytest.mark.parametrize("text", [ROWS, SPACED, "My results\n" + ROWS, "# units: none\n" + SPACED])
def test_without_a_header_no_row_is_lost(read, text):
    data = read(text)
    assert np.c_[data.x, data.y].tolist() == EXPECTED
    assert names_of(data) == ["column_1", "column_2"]


def test_a_frame_saved_without_names(read):
    assert len(read("0,1\n0.3,2.5\n0.1,3.5\n0.2,1.5\n").y) == 3
    assert len(read("0,1\n0.1,0.99\n0.2,0.98\n0.3,0.95\n").y) == 4


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    data = read(("t,Größe °C\n" + ROWS).replace("\n", line_end).encode(encoding))
    assert (data.response.name, np.c_[data.x, data.y].tolist()) == ("Größe °C", EXPECTED)


def test_another_code_page_is_noted_and_can_be_chosen(read):
    content = ("t,высота\n" + ROWS).encode("cp1251")
    assert said(read(content), "Windows-1252")
    assert read(content, encoding="cp1251").response.name == "высота"


def test_header_rows_give_names_and_units(read):
    data = read("t,CO2,CO2\n,raw,filled\n[s],[ppm],[ppm]\n1,2.5,3\n2,3.5,4\n", y="co2 FILLED")
    assert (data.response.label, data.y.tolist()) == ("CO2 filled (ppm)", [3, 4])


def test_names_with_spaces_between_spaces(read):
    assert names_of(read("Time (s) Flux (Jy)\n" + SPACED)) == ["Time (s)", "Flux (Jy)"]
    assert names_of(read("Run time   Air flow\n" + SPACED)) == ["Run time", "Air flow"]


def test_repeated_names_must_be_told_apart(read):
    text = "t,v,v,column_1\n1,2,3,4\n2,5,6,7\n"
    with pytest.raises(DataError, match=r"could be 'v \(column_2\)', 'v \(column_3\)'"):
        read(text, y="v")
    data = read(text, x="column_1", y="column_3")
    assert np.c_[data.x, data.y].tolist() == [[1, 3], [2, 6]]


@pytest.mark.parametrize("name", ["<b>x</b>", "$$x$$", "a}b", "=1+1", "a/b", "draw", "% cover"])
def test_awkward_names_stay_as_they_are(read, name):
    assert read(f"t,{name}\n" + ROWS, y=name).response.name == name
    assert read(f"{name},v\n" + ROWS, x=name).inputs[0].name == name


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "12", "1,000,000"], [1234.5, 12, 1e6]),
        (["1.234,5", "12", "1.000"], [1234.5, 12, 1000]),
        (["1 234,5", "1\u202f000", "−2,5"], [1234.5, 1000, -2.5]),
        (["1'234.5", "+3", "-.17"], [1234.5, 3, -0.17]),
        (["1.5D+02", "1.0E-1", "5."], [150, 0.1, 5]),
        (["1,5e3", "0,123", "2"], [1500, 0.123, 2]),
        (["12%", "3.5 %", "0%"], [12, 3.5, 0]),
    ],
)
def test_number_spellings(read, cells, values):
    assert read("t\tv\n" + "".join(f"{t}\t{v}\n" for t, v in enumerate(cells))).y.tolist() == values


@pytest.mark.parametrize(
    ("cell", "mark", "value"), [("1,234", ",", 1.234), ("1,234", ".", 1234), ("1.234", ",", 1234)]
)
def test_an_ambiguous_mark_is_asked_about(read, cell, mark, value):
    text = f"t;v\n1;{cell}\n2;987\n"
    with pytest.raises(DataError, match=f"'{cell}' in line 2.*decimals or thousands"):
        read(text)
    assert read(text, decimal=mark).y.tolist() == [value, 987]


def test_whole_numbers_beside_points_are_asked_about(read):
    assert read("t,v\n1,1.234\n2,9.870\n").y.tolist() == [1.234, 9.87]
    with pytest.raises(DataError, match="decimals or thousands"):
        read("t,v\n1,1.234\n2,987\n")


def test_other_columns_settle_the_mark(read):
    assert read("t;v\n0,5;1.234\n1,5;987\n").y.tolist() == [1234, 987]
    assert read("t;v\n0.5;1.234\n1.5;987\n").y.tolist() == [1.234, 987]


@pytest.mark.parametrize(
    "word", ["", "NA", "n/a", "NaN", "null", "None", "-", "?", "***", "#N/A", "#DIV/0!", "."]
)
def test_spellings_of_missing(read, word):
    data = read(f"t,v\n0,{word}\n{word},7\n" + ROWS + f"5,{word}\n")
    assert np.c_[data.x, data.y].tolist() == EXPECTED
    assert said(data, "2 rows where 'v' is missing")


@pytest.mark.parametrize("at", [0, 2, 4])
@pytest.mark.parametrize("row", ["9,~0.5", "9,bdl", "9?,1", "9x,1"])
@pytest.mark.parametrize("header", ["t,v\n", "Title\n\nt,v\n"])
def test_a_stray_word_is_named_wherever_it_is(read, header, row, at):
    rows = ROWS.splitlines()
    rows.insert(at, row)
    with pytest.raises(DataError, match=f"in line {header.count(chr(10)) + at + 1}, which is not a number"):
        read(header + "\n".join(rows) + "\n")


def test_a_word_can_be_listed_as_missing(read):
    assert read("t,v\n0,bdl\n" + ROWS, missing=["bdl"]).y.tolist() == [2.5, 3.5, 1.5, 0.5]
    assert read("t,v\n" + "0,bdl\n" * 30 + ROWS, missing=["bdl"]).y.tolist() == [2.5, 3.5, 1.5, 0.5]


def test_a_fault_far_down_a_long_file_is_found(read):
    rows = [f"{n},{n % 7}.5" for n in range(5000)]
    rows[4321] = '4321,"2,5"'
    with pytest.raises(DataError, match=r"'2,5' in line 4,323.*another decimal mark"):
        read("t,v\n" + "\n".join(rows))


def test_a_column_that_starts_late_or_a_long_gap_loses_nothing(read):
    rows = [f"{n},{'' if n < 900 else n / 2}" for n in range(1000)]
    assert len(read("t,v\n" + "\n".join(rows)).y) == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n1,2.5\n2,3,5\n3,1.5\n4,0.5\n", "Line 3 has 3 cells where the table has 2"),
        ("t,v\n1,2,5\n2,3,5\n3,1,5\n", "has 2 names, but the rows have 3 cells"),
        ("v\n2,5\n3,5\n1,25\n", "has 1 name, but the rows have 2 cells"),
        ("t,v,w\n1,2,3\n2,3,4\n3,4,5\n4,5", "cut short"),
        ('"t","v"\n"1","2"\n"2","3"\n"3","4.', "cut short"),
        ("t v w\n1 2 3\n2 3\n3 4 5\n4 5 6\n", "Line 3 has 2 cells.*spaces do not show which"),
        ('t,v,n\n1,2,a\n2,3,"b\n3,4,c\n4,5,d\n5,6,"e\n6,7,f\n', "quotation mark near line 3"),
        ('t,v,n\n1,2,a\n2,3,"b\n3,4,c\n4,5,d\n', "quotation mark near line 3"),
        ("t,v\n1,2\nsensor,reset\n2,3\n3,4\n4,6\n5,7\n", "'sensor' in line 3"),
        ("t,v\n", "No rows of numbers"),
        ("# only\n# comments\n", "No rows of numbers"),
        (
            "Dear all,\nthe 12 samples are late.\nWe expect 3 more on day 4 or 5.\nRegards\n",
            "No rows of numbers",
        ),
        (" \n\n", "is empty"),
    ],
)
def test_broken_text_is_refused_with_the_cause(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_one_column_is_read_against_its_row_number(read):
    data = read("v\n2.5\n3.5\n\n1.5\n")
    assert (names_of(data), data.y.tolist()) == (["row number", "v"], [2.5, 3.5, 1.5])
    assert data.x[:, 0].tolist() == [1, 2, 4]
