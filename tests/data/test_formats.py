import bz2
import gzip
import lzma
import pickle
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fifagp_explore.data import limits, load
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import examine
from fifagp_explore.errors import DataError
from tests.data.helpers import dates_of, names_of, said, saved, zipped

FRAME = pd.DataFrame({"t": np.arange(300) / 8, "v": np.random.default_rng(0).normal(size=300).round(3)})
CSV = FRAME.to_csv(index=False).encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def netcdf(version):
    with tempfile.TemporaryDirectory() as folder:
        FRAME.set_index("t").to_xarray().to_netcdf(path := Path(folder, "a.nc"), format=version)
        return path.read_bytes()


FILES = {
    "a.csv.gz": gzip.compress(CSV),
    "a.csv.bz2": bz2.compress(CSV),
    "a.csv.xz": lzma.compress(CSV),
    "a.zip": zipped({"README.txt": "words " * 9000, "__MACOSX/._a.csv": "x", "data/a.csv": CSV}),
    "a.xlsx": saved(lambda stream: FRAME.to_excel(stream, index=False)),
    "a.parquet": saved(FRAME.to_parquet),
    "a.npy": saved(lambda stream: np.save(stream, FRAME.to_numpy())),
    "rows.npy": saved(lambda stream: np.save(stream, FRAME.to_numpy().T.astype(">f8"))),
    "records.npy": saved(lambda stream: np.save(stream, FRAME.to_records(index=False))),
    "a.npz": saved(lambda stream: np.savez_compressed(stream, t=FRAME.t, v=FRAME.v, seed=3)),
    "a.nc": netcdf("NETCDF4"),
    "classic.nc": netcdf("NETCDF3_CLASSIC"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_from_disk_as_an_upload_and_without_its_suffix(read, name):
    content = FILES[name]
    for data in (
        read(content, name),
        examine(File(name, content), LoadChoices()).data,
        read(content, "download"),
    ):
        np.testing.assert_array_equal(np.c_[data.x, data.y], FRAME)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.99])
def test_a_truncated_file_is_refused(read, name, kept):
    content = FILES[name][: int(len(FILES[name]) * kept)]
    with pytest.raises(DataError, match="cut short"):
        read(content, name)
    with pytest.raises(DataError, match="cut short"):
        examine(File(name, content), LoadChoices())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "is empty"),
        ("a.nc", b"", "is empty"),
        ("a.csv", np.random.default_rng(0).bytes(5000), "binary"),
        ("a.csv", CSV + bytes(4096), "binary or damaged"),
        ("a.csv", b"\x89PNG\r\n", "an image"),
        ("a.csv", b"<!DOCTYPE html><p>404", "a web page"),
        ("a.csv", b'{"t": [1, 2]}', "JSON"),
        ("a.csv", FILES["a.xlsx"], "named as text but is an Excel workbook.*rename it to end in .xlsx"),
        ("a.xlsx", CSV, "named as an Excel workbook but is not one"),
        ("a.nc", FILES["a.parquet"], "is a Parquet file"),
        ("a.npy", pickle.dumps(FRAME), "pickle"),
        ("a.npy", saved(lambda stream: np.save(stream, np.array([{}]))), "pickled"),
        ("a.npz", saved(lambda stream: np.savez(stream, a=np.array([{}]))), "pickled"),
        ("a.npy", saved(lambda stream: np.save(stream, np.ones((2, 3, 4)))), r"shape \(2, 3, 4\)"),
        ("a.zip", zipped({}), "no data file"),
        ("a.gz", gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "archives within archives"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, name, content, message):
    with pytest.raises(DataError, match=message):
        read(content, name)


def test_sources_that_are_not_files(tmp_path):
    for source, message in (
        (tmp_path / "absent.csv", "no file"),
        (tmp_path, "a folder"),
        ("https://example.invalid/a.csv", "only local files"),
        ([1, 2], "A list cannot be read"),
        (pd.DataFrame(), "empty"),
    ):
        with pytest.raises(DataError, match=message):
            load(source)


def test_the_sheet_with_a_table_is_found_and_another_can_be_chosen(read):
    days = pd.date_range("2024-01-01 06:00", periods=3).to_pydatetime()
    first = [["Title"], [], [None, "when", "v"], *([None, day, n + 0.125] for n, day in enumerate(days))]
    content = workbook(
        About=[["Version", 2]], Blank=[], First=[*first, [None, "Total", 9]], Second=[[1, 5], [2, 6]]
    )
    data = read(content, "a.xlsx")
    assert (dates_of(data)[0], data.y.tolist()) == ("2024-01-01T06:00", [0.125, 1.125, 2.125])
    assert said(data, "Read the sheet 'First'")
    assert read(content, "a.xlsx", sheet="second").y.tolist() == [5, 6]
    for sheet, message in (("Third", "Choose from 'About', 'Blank'"), ("Blank", "Sheet 'Blank': No rows")):
        with pytest.raises(DataError, match=message):
            read(content, "a.xlsx", sheet=sheet)


def test_text_among_a_sheets_numbers_is_not_decided_by_them(read):
    with pytest.raises(DataError, match="decimals or thousands"):
        read(workbook(A=[["t", "v"], [0.5, "1,234"], [1.5, "2,345"]]), "a.xlsx")


def test_a_file_of_an_archive_can_be_chosen(read):
    content = zipped({"small.csv": "t,v\n1,5\n2,6\n", "large.csv": CSV})
    assert said(read(content, "a.zip"), "largest file, 'large.csv'")
    assert read(content, "a.zip", sheet="small.csv").y.tolist() == [5, 6]


def test_arrays_that_make_a_grid_or_several_inputs(read):
    grid = saved(lambda stream: np.savez(stream, x=[1, 2, 3], y=[10, 20], z=[[1, 2, 4], [5, 7, 8]]))
    data = read(grid, "a.npz")
    assert (names_of(data), data.x[3].tolist(), data.y[3]) == (["x", "y", "z"], [1, 20], 5)
    pairs = saved(lambda stream: np.savez(stream, X=[[1, 2], [3, 5], [4, 9]], y=[7, 6, 8]))
    assert names_of(read(pairs, "a.npz")) == ["X1", "X2", "y"]


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.xz", "a.zip", "a.xlsx", "a.parquet", "a.npy", "a.npz"])
def test_the_limit_on_unpacked_bytes(read, monkeypatch, name):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2000)
    with pytest.raises(DataError, match="contents are over the limit"):
        read(FILES[name], name)


@pytest.mark.parametrize("name", FILES)
def test_the_limit_on_cells(read, monkeypatch, name):
    monkeypatch.setattr(limits, "CELLS", 500)
    with pytest.raises(DataError, match="over the limit of 500 cells"):
        read(FILES[name], name)


@pytest.mark.parametrize("separator", [",", " "])
def test_the_limit_on_columns(read, separator):
    with pytest.raises(DataError, match="columns, over the limit of 10,000"):
        read((separator.join(["1.5"] * 10_001) + "\n") * 3)


def test_a_far_cell_does_not_make_a_sheet_fill_the_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = 1, 2
    with pytest.raises(DataError, match="stray cells"):
        read(saved(book.save), "a.xlsx")
