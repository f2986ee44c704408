"""Publishers' own files, where a folder of them lies beside the checkout. They cannot be shipped."""

import json
from pathlib import Path

import pytest

from fifagp_explore.data import load
from fifagp_explore.errors import DataError

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "real"
if not (FOLDER / "expected.json").exists():
    pytest.skip("There is no folder of publishers' files.", allow_module_level=True)

CASES = json.loads((FOLDER / "expected.json").read_text())
CASES.append({"file": "GLB.Ts+dSST.csv", "load": {}, "n": 1716, "mean": 0.059878})
for listing in (FOLDER / "expected-geodata.json", FOLDER.parent / "awkward" / "expected.json"):
    cases = json.loads(listing.read_text()) if listing.exists() else []
    CASES += [case | {"file": f"../{listing.parent.name}/{case['file']}"} for case in cases]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_count_and_mean(case):
    data = load(FOLDER / case["file"], **case["load"])
    assert (len(data.y), data.y.mean()) == (case["n"], pytest.approx(case["mean"], abs=1e-6))
    if "input_means" in case:
        assert sorted(data.x.mean(axis=0)) == pytest.approx(case["input_means"], abs=1e-4)


def test_a_table_of_unlike_columns_is_no_matrix():
    assert len(load(FOLDER / "surfrad-slv16001.dat").y) == 1440


@pytest.mark.parametrize("choices", [{}, {"x": "datetime", "y": "value"}])
def test_a_file_of_fills_is_refused(choices):
    with pytest.raises(DataError, match=r"Every value of 'value' is the fill value -999\.99"):
        load(next(FOLDER.glob("*HourlyData*")), **choices)


@pytest.mark.parametrize("name", ["PT08.S1(CO)", "NMHC(GT)", "NOx(GT)", "PT08.S5(O3)", "T", "RH", "AH"])
def test_a_fill_is_found_whatever_the_columns_scale(name):
    found, listed = (load(FOLDER / "AirQualityUCI.csv", y=name, missing=fills) for fills in (None, [-200]))
    assert found.y.tolist() == listed.y.tolist()
