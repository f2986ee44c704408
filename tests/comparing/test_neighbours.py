"""Comparisons that vary the sparse solver's neighbours."""

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore import kernels
from fifagp_explore.cli import main
from fifagp_explore.comparing import steps
from tests.maps import drawn, loaded

SPARSE = "joint(matern32(place(x, y)), solver=sparse)"


@pytest.fixture(scope="module")
def data():
    cells = np.argwhere(np.ones((14, 14))) / 14
    noise = 0.2 * np.random.default_rng(1).standard_normal(len(cells))
    return loaded("xy", cells, drawn(kernels.Matern32(0.3), cells) + noise)


def test_more_neighbours_come_nearer_to_hodlr_and_the_exact_gp(data):
    found = fx.compare(
        data, [1e-8], neighbours=[3, 10, 60], model=SPARSE, full_chains=True, warmup=0, draws=3
    )
    table = found.table
    assert list(table["matrix"]) == ["hodlr", "sparse", "sparse", "sparse"]
    assert list(found.runs) == ["tolerance 1e-08", "3 neighbours", "10 neighbours", "60 neighbours"]
    assert "solver=hodlr" in found.runs["tolerance 1e-08"].model
    for name in ("max_mean_error", "max_entry_error", "kl"):
        assert table[name][1] > table[name][2] > table[name][3] > table[name][0]
    assert table["max_mean_error"][3] < 0.02
    assert table["bytes"][1] < table["bytes"][2] < table["bytes"][3]


def test_a_large_sparse_model_varies_its_neighbours_against_twice_the_most(data, monkeypatch):
    monkeypatch.setattr(steps, "MOST_DENSE", 100)
    found = fx.compare(data, model=SPARSE)
    assert list(found.table["neighbours"]) == [5, 10, 20, 30, 60]
    assert "120 neighbours" in found.reference
    assert found.recommended["solver"] == "sparse"
    assert f"with {found.recommended['neighbours']} neighbours" in found.recommendation
    with pytest.raises(fx.SettingsError, match="HODLR can stand beside the sparse solver on at most 100"):
        fx.compare(data, [1e-6], model=SPARSE)


def test_neighbours_that_suffice_at_precise_data_but_not_in_a_gap_are_not_recommended():
    cells = np.argwhere(np.ones((16, 16))) / 16
    cells = cells[np.abs(cells - 0.5).max(axis=1) > 0.2]
    precise = loaded("xy", cells, drawn(kernels.Matern32(0.3), cells))
    found = fx.compare(precise, neighbours=[2, 100], model=SPARSE, noise_sd=1e-4)
    assert found.table["max_mean_error"][0] < 0.1
    assert found.recommended["neighbours"] == 100


def test_the_command_takes_several_numbers_of_neighbours(data, tmp_path):
    pd.DataFrame({"x": data.x[:, 0], "y": data.x[:, 1], "z": data.y}).to_csv(
        tmp_path / "map.csv", index=False
    )
    arguments = ["--x", "x", "y", "--y", "z", "--model", SPARSE, "--neighbours", "4", "20"]
    main(["compare", str(tmp_path / "map.csv"), *arguments, "--out", str(tmp_path / "table.csv")])
    assert list(pd.read_csv(tmp_path / "table.csv")["neighbours"]) == [4, 20]
