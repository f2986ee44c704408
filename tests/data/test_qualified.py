"""Censored rows, exposures and categories."""

import json

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.cli import main
from fifagp_explore.data import from_arrays, load
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.description import arrays_of, describe, restore
from fifagp_explore.data.points import read_exposure, read_points
from fifagp_explore.errors import DataError, DoubtfulPointsWarning
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.runs.points import given_exposure, given_points
from tests.data.helpers import names_of, said

SURVEY = pd.DataFrame(
    {
        "depth": [1, 2, 3, 5, 6],
        "soil": ["sand", "None", "sand", None, "clay"],
        "people": [10, 20, 30, 40, 50],
        "cases": ["<5", "7", ">90", "8", "12"],
    }
)
ALL = {"x": ["depth", "soil"], "y": "cases", "exposure": "people"}


@pytest.mark.parametrize(
    "text",
    [
        "t,v\n1,<0.5\n2,1.25\n3,\n4,>9999\n",
        "t;v\n1;< 0,5\n2;1,25\n3;NA\n4;≥9999\n",
        "t v\n1 ≤0.5\n2 1.25\n3 NA\n4 >=9999\n",
        "t v\n1 < 0.5\n2 1.25\n3 NA\n4 > 9999\n",
        "t,sign,v\n1,<,0.5\n2,,1.25\n3,<,\n4,>,9999\n",
        "t,v,remark\n1,0.5,<\n2,1.25,E\n3,,\n4,9999,>\n",
        "t,v,v_flag,w,w_flag\n1,0.5,<,1.5,\n2,1.25,=,2.5,<\n3,,,1,\n4,9999,>,3,\n",
        "t,a,v,b,w\n1,<,0.5,,1.5\n2,,1.25,<,2.5\n3,,,,1\n4,>,9999,,3\n",
    ],
)
def test_limits(read, text):
    data = read(text)
    assert (data.y.tolist(), data.censored.tolist()) == ([0.5, 1.25, 9999], [-1, 0, 1])
    assert said(data, "below its limit in 1 row and above its limit in 1 row")


def test_signs_belong_to_one_column_and_can_be_chosen(read):
    text = "t,v,v_flag,w\n1,0.5,<,1.5\n2,1.25,,2.5\n3,4,,0.5\n"
    assert read(text, y="w").censored.tolist() == read(text, censored=False).censored.tolist() == [0, 0, 0]
    assert read(text, y="w", censored="v_flag").censored.tolist() == [-1, 0, 0]
    with pytest.raises(DataError, match="'w' does not hold the signs"):
        read(text, censored="w")
    with pytest.raises(DataError, match="'cases' is only a limit in row 1"):
        load(SURVEY, x="cases", y="people")
    assert load(SURVEY, y="cases", missing=["<5", ">90"]).y.tolist() == [7, 8, 12]


def test_limits_in_a_wide_table(read):
    data = read("year,Jan,Feb,Mar\n2001,<1,2,3\n2002,4,5,>6\n")
    assert data.censored.tolist() == [-1, 0, 0, 0, 0, 1]


def test_all_three_last_through_rows_logarithms_and_descriptions():
    data = load(load(SURVEY, **ALL), log=True).rows([0, 2, 3])
    arrays = arrays_of(data)
    data = restore(json.loads(json.dumps(describe(data))), error=None, **arrays)
    assert (data.censored.tolist(), data.exposure.tolist()) == ([-1, 1, 0], [10, 30, 50])
    assert (data.inputs[1].levels, data.x[:, 1].tolist()) == (("None", "clay", "sand"), [2, 2, 1])
    assert (np.exp(data.y), data.exposure_name) == (pytest.approx([5, 90, 12]), "people")
    assert load(SURVEY, **ALL, where={"soil": ["sand", "clay"]}).inputs[1].levels == ("clay", "sand")


def test_neither_a_category_nor_the_exposure_is_guessed():
    data = load(SURVEY, exposure="people")
    assert (names_of(data), load(SURVEY).exposure) == (["depth", "cases"], None)


@pytest.mark.parametrize("value", [0, -1, -999, np.inf])
def test_a_bad_exposure_is_refused_with_its_row(value):
    people = [10, 20, value, 40, 50]
    with pytest.raises(DataError, match=r"'people'.*first in row 3"):
        load(SURVEY.assign(people=people), **ALL)
    with pytest.raises(DataError, match="first in row 3"):
        from_arrays(SURVEY["depth"], SURVEY["depth"], exposure=people)


def test_arrays():
    data = from_arrays(
        SURVEY[["depth", "soil"]], [1, 2, 3, 4, 5], censored=[0, 1, 0, 1, -1], exposure=SURVEY["people"]
    )
    assert (data.censored.tolist(), data.exposure.tolist()) == ([0, 1, 0, -1], [10, 20, 30, 50])
    assert data.inputs[1].decode(data.x[:, 1]).tolist() == ["sand", "None", "sand", "clay"]
    assert from_arrays([[1, "b"], [2, "a"]], [1, 2]).x.tolist() == [[1, 1], [2, 0]]
    for signs, fault in (([True, False], "which side"), ([0, 2], "first in row 2")):
        with pytest.raises(DataError, match=fault):
            from_arrays([1, 2], [1, 2], censored=signs)


def test_new_points(tmp_path):
    data, new = (
        load(SURVEY, **ALL),
        pd.DataFrame({"depth": [1, 2], "soil": ["clay", "peat"], "people": [3, 4]}),
    )
    new.to_csv(path := tmp_path / "new.csv", index=False)
    for points in (new, [[1, "clay"], [2, "peat"]], load(new, x=["depth", "soil"], y="people")):
        with pytest.warns(DoubtfulPointsWarning, match="no level 'peat'"):
            assert given_points(data, points).tolist() == [[1, 1], [2, -1]]
    found = read_points(path, data, LoadChoices())
    assert (found.points.tolist(), "no level 'peat'" in found.remark) == ([[1, 1], [2, -1]], True)
    assert given_points(data, data.x).tolist() == data.x.tolist()
    assert given_exposure(data, new).tolist() == read_exposure(path, data, LoadChoices()).tolist() == [3, 4]
    assert given_exposure(data, new[["depth", "soil"]]) is None
    with pytest.raises(DataError, match="first in row 2"):
        given_exposure(data, new.assign(people=[1, 0]))
    with pytest.raises(DataError, match="7 is no level"):
        given_points(data, [[1, 7]])


def test_the_command_line(tmp_path, capsys):
    SURVEY.to_csv(path := tmp_path / "survey.csv", index=False)
    main(["inspect", str(path), "--x", "soil", "--y", "cases", "--exposure", "people", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["censored"], report["exposure"], report["ranges"][0]["levels"][1]) == (2, "people", "clay")


def test_limits_are_drawn_as_arrows_and_not_as_points():
    figure = FitPlot(load(SURVEY, y="cases")).figure
    arrows, points = (figure.select_one({"name": name}).data for name in ("limits", "points"))
    assert (list(arrows["y"]), list(arrows["angle"]), list(points["y"])) == ([5, 90], [0, np.pi], [7, 8, 12])
