import calendar

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said

CELLS = np.random.default_rng(0).normal(10, 2, (5, 12)).round(2)
YEARS = pd.Index(range(2000, 2005), name="Year")
ESRI = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -5\n1 2 3\n4 -5 6\n"


@pytest.mark.parametrize("months", [calendar.month_abbr[1:], calendar.month_name[1:], range(1, 13), None])
def test_years_by_months(read, months):
    frame = pd.DataFrame(CELLS, YEARS, months)
    data = read((frame if months is None else frame.assign(Annual=1.5)).to_csv(header=months is not None))
    np.testing.assert_array_equal(data.y, CELLS.ravel())
    assert dates_of(data, "M")[11:13] == ["2000-12", "2001-01"]


def test_years_by_months_as_a_surface_or_as_columns(read):
    text = pd.DataFrame(CELLS, YEARS, calendar.month_abbr[1:]).to_csv()
    assert read(text, grid=True).x[13].tolist() == [2001, 2]
    assert read(text, y="Feb").y.tolist() == CELLS[:, 1].tolist()
    assert names_of(read(text, grid=False)) == ["Year", "Jan"]


def test_an_unfinished_last_year_between_spaces(read):
    text = pd.DataFrame(CELLS, YEARS, calendar.month_abbr[1:]).to_csv(sep=" ") + "2005 1.5 2.5\n"
    assert read(text).y[-3:].tolist() == [CELLS[-1, -1], 1.5, 2.5]


@pytest.mark.parametrize("corner", ["", "depth"])
@pytest.mark.parametrize("labels", [[400, 450, 500, 550], [0.5, 1.5, 4.0, 9.0]])
def test_labelled_rows_and_columns(read, corner, labels):
    data = read(pd.DataFrame(CELLS[:, :4], pd.Index([1.5, 3, 7, 8, 20], name=corner), labels).to_csv())
    np.testing.assert_array_equal(data.y, CELLS[:, :4].ravel())
    assert data.x[6].tolist() == [3, labels[2]]


def test_any_table_can_be_asked_for_as_a_grid(read):
    data = read("t,a,b\n10,1,2\n20,3,4\n", grid=True)
    assert np.c_[data.x, data.y].tolist() == [[10, 1, 1], [10, 2, 2], [20, 1, 3], [20, 2, 4]]


def test_a_bare_matrix_with_fills(read):
    cells = CELLS.copy()
    cells[0, 0] = cells[2, 3] = -9999
    data = read(pd.DataFrame(cells).to_csv(header=False, index=False, sep=" "))
    assert (len(data.y), data.x[0].tolist(), said(data, "(2 values)")) == (58, [1, 2], True)


@pytest.mark.parametrize("scales", [[1, 100, 1, 0.01, 1000, 1, 10], [1, 1, 1, 1, 1, 1, 1]])
def test_variables_without_a_header_are_not_a_matrix(read, scales):
    frame = pd.DataFrame(CELLS[:, :7] * scales, 2455000.5 + np.arange(5))
    assert names_of(read(frame.to_csv(header=False))) == ["column_1", "column_2"]


def test_unsorted_variables_of_unlike_sizes_are_not_a_matrix(read):
    cells = np.random.default_rng(0).normal(
        [4, 120, 70, 20, 80, 32, 0.5], [3, 30, 19, 16, 99, 8, 0.3], (60, 7)
    )
    assert len(read(pd.DataFrame(cells).to_csv(header=False, index=False)).y) == 60


@pytest.mark.parametrize("shape", [(5, 5), (40, 8), (20, 25), (30, 90)])
@pytest.mark.parametrize(
    "surface", [lambda i, j: i + 9 * j, lambda i, j: np.exp(-9 * ((i - 0.5) ** 2 + (j - 0.5) ** 2))]
)
def test_smooth_surfaces_are_matrices(read, surface, shape):
    cells = surface(*np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij"))
    np.testing.assert_array_equal(
        read(pd.DataFrame(cells).to_csv(header=False, index=False)).y, cells.ravel()
    )


def test_years_over_named_rows_are_a_header(read):
    text = "Updated,2024-06-28,\n\nCountry,Code,1990,1991,1992,\nChad,TD,1.5,0.5,2.5,\nPeru,PE,4.5,3.5,6.5,\n"
    assert read(text).x[:, 1].tolist() == [1990, 1991, 1992] * 2


def test_a_line_of_years_above_and_the_fill_below(read):
    text = "2000 2004\n" + pd.DataFrame(CELLS, YEARS).to_csv(header=False, sep=" ") + "-99.99\nAn index\n"
    np.testing.assert_array_equal(read(text).y, CELLS.ravel())


def test_an_esri_grid_runs_from_the_north_west_by_cell_centres(read):
    data = read(ESRI, "site.asc")
    expected = [[105, 215, 1], [115, 215, 2], [125, 215, 3], [105, 205, 4], [125, 205, 6]]
    assert np.c_[data.x, data.y].tolist() == expected
    assert read(ESRI.upper().replace("CORNER", "CENTER"), "site.txt").x[0].tolist() == [100, 210]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ESRI[:-3], "cut short"),
        (ESRI.replace("cellsize 10\n", ""), "no 'cellsize'"),
        (ESRI.replace("4 ", "x "), "other than numbers"),
        (ESRI.replace("nrows 2", "nrows 2000000000"), "over the limit"),
    ],
)
def test_a_broken_esri_grid(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text, "site.asc")
