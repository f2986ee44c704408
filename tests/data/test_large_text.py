"""Large files take a quicker route, which must give what the general one gives."""

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.fills import detect_fills
from fifagp_explore.data.readers import regular
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import examine
from fifagp_explore.errors import DataError

ROWS = 600
FRAME = pd.DataFrame(
    {
        "site": "north",
        "date": pd.date_range("2024-01-01", periods=ROWS, freq="7h"),
        "v": np.where(
            np.arange(ROWS) % 50 == 7, np.nan, np.random.default_rng(0).normal(400, 9, ROWS).round(2)
        ),
    }
)
PLAIN = FRAME.to_csv(index=False)
REGULAR = {
    "plain": PLAIN,
    "Windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "preamble and footer": "# about\nA title\n\n" + PLAIN + "\nTotal,,5\n# end",
    "German": FRAME.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "quoted, with zones": FRAME.to_csv(index=False, quoting=1, date_format="%Y-%m-%dT%H:%M:%S+01:00"),
    "aligned": FRAME.assign(date=FRAME.date.dt.strftime("%FT%T")).to_string(index=False),
}
ODD_LINES = [
    "# a comment", "#north,2024-01-01,5", "site,date,v", "north,2024-01-01,about 5", "north,soon,5",
    "north,2024-01-01", "north,2024-01-01,5,6", '"north,2024-01-01,5', 'north,2024-01-01,"1,5"', "\0\0\0",
    "north,2024-01-01T00:00Z,5", "north,2024-01-01, NA", "north,2024-02-30,5",
]  # fmt: skip


@pytest.fixture(autouse=True)
def small_ends(monkeypatch):
    monkeypatch.setattr(regular, "END_BYTES", 2000)
    monkeypatch.setattr(regular, "PIECE_BYTES", 1500)
    monkeypatch.setattr(regular, "LEAST_BYTES", 5000)


def test_rows_that_shorten_outgrow_the_room_first_made_for_them():
    values = np.r_[np.random.default_rng(0).random(200), np.arange(3000) % 7]
    text = "x,v\n" + "".join(f"{row},{value:.17g}\n" for row, value in enumerate(values))
    table = regular.read_regular(File("a.csv", text.encode()), LoadChoices())
    assert table.columns[1].values.tolist() == values.tolist()


def by_both_routes(text, monkeypatch):
    outcomes = []
    for least in (5000, 10**9):
        monkeypatch.setattr(regular, "LEAST_BYTES", least)
        try:
            reading = examine(File("a.csv", text.encode()), LoadChoices())
        except DataError as problem:
            outcomes.append(str(problem))
        else:
            data = reading.data
            outcomes.append(reading.problem or (data.x.tolist(), data.y.tolist(), data.notes))
    return outcomes


@pytest.mark.parametrize("name", REGULAR)
def test_regular_files_take_the_quick_route_to_the_same_data(name, monkeypatch, tmp_path):
    (tmp_path / "a.csv").write_bytes(REGULAR[name].encode())
    assert regular.read_regular(File("a.csv", tmp_path / "a.csv"), LoadChoices()).rows == ROWS
    quick, general = by_both_routes(REGULAR[name], monkeypatch)
    assert quick == general
    assert quick[1] == FRAME.v.dropna().tolist()


@pytest.mark.parametrize("line", ODD_LINES)
def test_an_odd_line_in_the_middle_is_treated_as_in_a_small_file(line, monkeypatch):
    lines = PLAIN.splitlines()
    lines.insert(ROWS // 2, line)
    quick, general = by_both_routes("\n".join(lines) + "\n", monkeypatch)
    assert quick == general


def test_a_large_esri_grid_is_still_a_grid():
    text = "ncols 8\nnrows 500\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + "1 2 3 4 5 6 7 8\n" * 500
    assert examine(File("a.asc", text.encode()), LoadChoices()).data.x[0].tolist() == [0.5, 499.5]


def test_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 1000)
    with pytest.raises(DataError, match="over the limit"):
        regular.read_regular(File("a.csv", PLAIN.encode()), LoadChoices())


def test_one_fill_among_very_many_values_is_found():
    values = np.random.default_rng(0).normal(400, 9, 300_000)
    values[12_347] = -99.99
    assert detect_fills(values) == [-99.99]
