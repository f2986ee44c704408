"""Reports, still figures and tables of estimates."""

import base64
import html
import re
import runpy
import struct
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.reporting.methods import methods_of

NAME = "<script>alert(1)</script> $x^$ {{7*7}}"
BRIEF = {"warmup": 10, "draws": 20}


@pytest.fixture(scope="module")
def table(wave):
    x, y = wave
    return pd.DataFrame({"depth\x07": x[:60], NAME: y[:60] + 6 * (np.arange(60) == 9)})


@pytest.fixture(scope="module")
def run(table):
    data = fx.load(table, x=table.columns[0], y=NAME)
    return fx.fit(data, model=None, noise="student", **BRIEF)


def words_in(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_a_report_is_offline_keeps_text_as_text_and_its_script_repeats_the_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run.report("report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("<script" in page, "http:" in page, "https:" in page) == (False, False, False)
    assert NAME in html.unescape(page)
    headings = {"Findings", "Warnings", "Estimates", "Validation", "Methods", "Script"}
    assert headings <= set(re.findall("<h2>(.*)</h2>", page))
    assert f"<td>{run.validate()['crps']:#.3g}</td>" in page
    assert NAME in words_in(base64.b64decode(re.search('base64,([^"]*)', page)[1]))
    run.save("run.nc")
    script = html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])
    (tmp_path / "again.py").write_text(re.sub("hv.save.*|import holoviews.*", "", script))
    pd.testing.assert_frame_equal(runpy.run_path("again.py")["run"].summary(), run.summary())


def test_a_figure_has_the_size_asked_for_and_is_clean_unless_asked(run, tmp_path):
    run.save_figure(tmp_path / "a.png", size=(4, 2.5), dpi=100)
    assert struct.unpack(">II", (tmp_path / "a.png").read_bytes()[16:24]) == (400, 250)
    run.save_figure(tmp_path / "clean.svg", size=(4, 2.5))
    run.save_figure(tmp_path / "busy.svg", draws=True, rings=True)
    clean, busy = ((tmp_path / name).read_bytes() for name in ("clean.svg", "busy.svg"))
    assert ElementTree.fromstring(clean).get("width") == "288pt"
    assert [{"draws", "doubtful"} & set(words_in(each)) for each in (clean, busy)] == [
        set(),
        {"draws", "doubtful"},
    ]
    with pytest.warns(fx.FarFromDataWarning):
        run.save_figure(tmp_path / "far.pdf", ahead=500)
    for name, size in [("a.jpg", (4, 3)), ("a.png", (1200, 800)), ("a.png", 4), ("nowhere/a.png", (4, 3))]:
        with pytest.raises(fx.SettingsError):
            run.save_figure(tmp_path / name, size)


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        (
            {"method": "paper", "noise_sd": 0.3},
            ["paper's Gibbs", "held at 0.3", "2 chains of 20"],
            "Metropolis",
        ),
        ({"solver": "sparse", "neighbours": 9}, ["9 neighbours", "Vecchia, A. V."], "hierarchical"),
        ({"likelihood": "probit"}, ["probit", "Albert, J. H."], "noise was"),
        ({"bounds": (0, None), "kernel": "matern32"}, ["softplus", "Kalman"], "propagation"),
    ],
)
def test_the_methods_are_true_to_the_run(wave, settings, said, unsaid):
    x, y = (each[:30] for each in wave)
    fitted = fx.fit(fx.from_arrays(x, y > 5 if "likelihood" in settings else y), **BRIEF | settings)
    text, references = methods_of(fitted.record, None)
    assert [each for each in said if each not in " ".join([text, *references])] == []
    assert unsaid not in text
    assert len(references) == len(set(re.findall(r"[\w ,.]+, \d{4}[;)]", text)))


def test_an_approximation_is_never_called_a_chain(wave, no_chain):
    text, _ = methods_of(fx.fit(fx.from_arrays(*wave), **BRIEF).record, None)
    assert ("Laplace" in text, "R-hat" in text, "warm-up" in text) == (True, False, False)


def test_the_command_line_on_a_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = pd.MultiIndex.from_product([range(6), range(5)], names=["a", "b"]).to_frame(index=False)
    cells.assign(v=cells.a * cells.b + np.random.default_rng(0).normal(size=30)).to_csv("v.csv", index=False)
    fit = "fit v.csv --x a b --y v --terms 1 --warmup 10 --draws 10 --quiet --out run.nc --report"
    assert (main(f"{fit} a.txt".split()), (tmp_path / "run.nc").exists()) == (1, False)
    assert main(f"{fit} a.html".split()) == 0
    assert "fx.load('v.csv', x=('a', 'b')" in html.unescape((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert main(["report", "run.nc", "--out", "a.svg", "a.csv", "--draws"]) == 0
    assert {"v: mean", "v: sd", "v: draw"} <= set(words_in((tmp_path / "a.svg").read_bytes()))
    estimates = pd.read_csv("a.csv", index_col="name")
    np.testing.assert_allclose(estimates["mean"], fx.open_run("run.nc").summary()["mean"])
    assert main(["report", "run.nc", "--out", "a.csv", "--dpi", "90"]) == 1
