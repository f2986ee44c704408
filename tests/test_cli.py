import http.client
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest

import fifagp_explore as fx
from fifagp_explore.cli import main
from tests.browser.driver import APP, serve

FIXTURE = Path(__file__).parent / "fixtures" / "format1_curve.nc"


def test_a_taken_port_gets_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--no-browser", "--port", str(taken.getsockname()[1])]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "--port" in line


def test_a_missing_file_gets_one_line(capsys, tmp_path):
    assert main([str(tmp_path / "absent.csv"), "--no-browser"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "absent.csv" in line


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2020-01-01", periods=80)
    pd.DataFrame({"day": days, "flow": np.sin(np.arange(80) / 6) + np.cos(np.arange(80) * 9) / 9}).to_csv(
        "data.csv", index=False
    )
    return "data.csv"


def test_predict_refuses_other_units_and_asks_for_the_decimal_mark(table, capsys):
    Path("deep.csv").write_text("Tiefe;Temp\nm;K\n" + "".join(f"{100 * n};{n % 7},25\n" for n in range(30)))
    assert main(["fit", "deep.csv", "--out", "run.nc", "--draws", "8", "--missing", "-1e30"]) == 0
    predict = ["predict", "run.nc", "points.csv", "--out", "out.csv"]
    for points, cause in (("Tiefe (km)\n1\n2\n", "these are in km"), ("Tiefe\n1.500\n2.500\n", "--decimal")):
        Path("points.csv").write_text(points)
        assert main(predict) == 1
        assert cause in capsys.readouterr().err
    Path("points.csv").write_text("Tiefe\n1.500,5\n600,5\n")
    assert main([*predict, "--decimal", ","]) == 0
    assert pd.read_csv("out.csv").iloc[:, 0].tolist() == [1500.5, 600.5]


def test_a_saved_run_refuses_reading_options(table, capsys):
    assert main(["fit", str(FIXTURE), "--out", "run.nc", "--draws", "5", "--log"]) == 1
    assert "keeps its settings and its data" in capsys.readouterr().err


def test_an_early_interrupt_does_not_offer_an_older_run(table, capsys, monkeypatch):
    def interrupted(*_arguments, **_keywords):
        raise KeyboardInterrupt

    Path("run.nc").write_bytes(FIXTURE.read_bytes())
    monkeypatch.setattr("fifagp_explore.cli.fit.fit", interrupted)
    assert main(["fit", table, "--out", "run.nc"]) == 130
    assert "To go on" not in capsys.readouterr().err


def test_fit_then_predict_keeps_names_and_dates(table, capsys):
    assert (
        main(
            [
                "fit",
                table,
                "--kernel",
                "matern52",
                "--log-grid",
                "2",
                "90",
                "9",
                "--draws",
                "50",
                "--out",
                "run.nc",
            ]
        )
        == 0
    )
    assert "550/550" in capsys.readouterr().err
    Path("points.csv").write_text("day\n2020-02-20\n2020-01-05\n")
    assert main(["predict", "run.nc", "points.csv", "--out", "out.csv"]) == 0
    expected = fx.fit(fx.load(table), kernel="matern52", length_scales=np.geomspace(2, 90, 9), draws=50)
    found = pd.read_csv("out.csv")
    assert (list(found["day"]), found["response"][0]) == (["2020-02-20", "2020-01-05"], "flow")
    np.testing.assert_allclose(found["upper"], expected.predict(found)["upper"])
    assert main(["fit", "run.nc", "--draws", "7", "--out", "run.nc"]) == 0
    assert fx.open_run("run.nc").draws == 57


def test_compare_prints_its_table_and_its_advice(table, capsys):
    assert main(["compare", table, "--tolerances", "1e-2", "1e-8", "--out", "table.csv"]) == 0
    assert "Use a tolerance of 1e-08" in capsys.readouterr().out
    assert list(pd.read_csv("table.csv")["tolerance"]) == [1e-2, 1e-8]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit", "data.csv", "--out", "data.csv"], "would be lost"),
        (["fit", "data.csv", "--out", "absent/run.nc"], "Cannot write"),
        (["fit", "data.csv", "--out", "run.nc", "--tolerance", "2"], "tolerance"),
        (["predict", "data.csv", "data.csv", "--out", "out.csv"], "not a saved run"),
        (["predict", str(FIXTURE), "data.csv", "--out", "out.csv"], "no column called"),
        (["--address", "0.0.0.0", "--no-browser"], "--allow-host"),
    ],
)
def test_a_mistake_gets_one_line(table, capsys, words, cause):
    assert main(words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_a_run_that_is_ended_leaves_its_draws(table, ending):
    if ending == "interrupt" and sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to a whole console, which would end pytest too.")
    command = [
        sys.executable,
        "-m",
        "fifagp_explore",
        "fit",
        table,
        "--method",
        "paper",
        "--draws",
        "9999999",
        "--warmup",
        "1",
    ]
    with subprocess.Popen([*command, "--quiet", "--out", "run.nc"]) as process:
        deadline = time.monotonic() + 120
        while not Path("run.nc").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        checkpoint = fx.open_run("run.nc").draws
        time.sleep(0.5)
        if ending == "kill":
            process.kill()
        else:
            process.send_signal(signal.SIGINT)
    assert fx.open_run("run.nc").draws >= checkpoint + (ending == "interrupt") > 0


def test_the_app_listens_on_loopback_and_answers_only_its_own_host_and_origin():
    with serve(*APP, "--allow-host", "class.example") as server:
        listening = psutil.Process(server.pid).net_connections()
        assert {each.laddr.ip for each in listening if each.status == "LISTEN"} == {"127.0.0.1"}
        port = urlsplit(server.url).port

        def status(path, **headers):
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET", path, headers=headers)
                return connection.getresponse().status

        script = "/static/js/bokeh.min.js"
        assert [
            status(script, Host=f"{host}:{port}") for host in ("localhost", "class.example", "other.example")
        ] == [200, 200, 403]
        assert status("/ws", Host=f"other.example:{port}", Origin=f"http://other.example:{port}") == 403
        assert status("/ws", Origin="http://other.example") == 403
        for path in (
            "/log",
            "/static/../log",
            "/components/fifagp_explore.ui.live/Progress/_esm/../../../__init__.py",
        ):
            assert status(path) in (400, 403, 404)
