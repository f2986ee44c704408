"""Saving, reopening and extending runs, and running them elsewhere."""

import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fifagp_explore as fx
from fifagp_explore.data import Data, Variable
from fifagp_explore.data.samples import simulate_surface
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting, export
from fifagp_explore.sampling.families import build_family

FIXTURES = Path(__file__).parents[1] / "fixtures"
X, Y = simulate_surface("g2", 500)
KINDS = {
    "curve": (fx.from_arrays(X[:60, 0], Y[:60], 1 + X[:60, 1]), {"kernel": "periodic"}),
    "paper": (fx.from_arrays(X[:40, 0], Y[:40]), {"method": "paper", "priors": fx.Priors(noise=(1, 1))}),
    "map": (fx.from_arrays(X[:60], Y[:60]), {"length_scales": {"place": [1, 2, 4]}}),
    "sum": (fx.from_arrays(X, Y), {"model": "x1 + terms * x1 * x2"}),
    "probit": (fx.from_arrays(X[:90, 0], Y[:90] > 5), {"likelihood": "probit", "chains": 1}),
    "joint": (
        fx.from_arrays(X[:50, 0], Y[:50]),
        {"model": "joint(line(x) + cycle(x, near=1) * matern32(x))"},
    ),
    "automatic": (fx.from_arrays(X[:30, 0], Y[:30]), {"model": "auto", "method": "paper"}),
    "latent": (fx.from_arrays(X[:50, 0], Y[:50].clip(2)), {"bounds": (2, None), "kernel": "matern32"}),
    "student": (fx.from_arrays(X[:50, 0], Y[:50]), {"noise": "student", "kernel": "matern32"}),
}


def assert_same(one, other):
    assert one.to_datatree().identical(other.to_datatree())
    assert one.predict(one.data.x[:7] + 0.01).identical(other.predict(one.data.x[:7] + 0.01))
    assert one.sample(one.data.x[:7] + 0.01).identical(other.sample(one.data.x[:7] + 0.01))


@pytest.mark.parametrize("kind", KINDS)
def test_a_reopened_run_predicts_the_same_and_goes_on_as_if_unbroken(kind, tmp_path):
    data, settings = KINDS[kind]
    short = fx.fit(data, warmup=14, draws=9, **settings)
    short.save(tmp_path / "run.nc")
    reopened = fx.open_run(tmp_path / "run.nc")
    assert_same(reopened, short)
    assert (reopened.settings, reopened.notes, repr(reopened.data)) == (
        short.settings,
        short.notes,
        repr(data),
    )
    assert_same(reopened.extend(11), fx.fit(data, warmup=14, draws=20, **settings))
    assert reopened.draws == 9


@pytest.mark.parametrize("kind", ["curve", "sum"])
def test_a_run_saved_during_warm_up_goes_on_as_if_unbroken(kind, tmp_path):
    data, settings = KINDS[kind]
    next(each.run for each in fx.stream(data, warmup=30, **settings) if each.iteration > 2).save(
        tmp_path / "run.nc"
    )
    assert_same(fx.open_run(tmp_path / "run.nc").extend(5), fx.fit(data, warmup=30, draws=5, **settings))


@pytest.mark.parametrize("kind", ["joint", "student"])
def test_a_joint_run_goes_on_from_between_two_retunings(kind, tmp_path):
    data, settings = KINDS[kind]
    with closing(Fitting(build_family(data, Settings(warmup=100, **settings)))) as fitting:
        while (snapshot := fitting.advance(0)).iteration < 70:
            pass
    snapshot.run.save(tmp_path / "run.nc")
    assert_same(fx.open_run(tmp_path / "run.nc").extend(5), fx.fit(data, warmup=100, draws=5, **settings))


@pytest.mark.parametrize(("kind", "version"), [("curve", 1), ("automatic", 2), ("student", 3)])
def test_a_file_has_the_least_format_that_can_hold_it(kind, version, tmp_path):
    fx.fit(KINDS[kind][0], warmup=0, draws=2, **KINDS[kind][1]).save(tmp_path / "run.nc")
    with netCDF4.Dataset(tmp_path / "run.nc") as root:
        assert root.fifagp_explore_format == version
        assert (b'"neighbours"' in root["sampler"]["description"][:].tobytes()) == (version > 1)
        assert (b'"bounds"' in root["sampler"]["description"][:].tobytes()) == (version > 2)


@pytest.mark.parametrize("file", sorted(path.stem for path in FIXTURES.glob("format*.nc")))
def test_files_of_every_format_still_open(file):
    run, expected = (
        fx.open_run(FIXTURES / f"{file}.nc"),
        pd.read_csv(FIXTURES / f"{file}.csv"),
    )
    found = run.predict(expected)
    for name in ("mean", "sd"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-4)
    assert run.extend(3).draws == run.draws + 3


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("kind", ["curve", "sum"])
def test_arviz_opens_a_saved_run(kind):
    import arviz

    opened, run = (
        arviz.from_netcdf(FIXTURES / f"format1_{kind}.nc"),
        fx.open_run(FIXTURES / f"format1_{kind}.nc"),
    )
    assert float(opened.posterior["noise_sd"].mean()) == pytest.approx(run.summary().loc["noise_sd", "mean"])
    assert float(arviz.ess(opened)["noise_sd"]) == pytest.approx(
        run.summary().loc["noise_sd", "ess_bulk"], rel=0.01
    )


def test_damaged_newer_and_foreign_files_are_named(tmp_path):
    whole, path = (FIXTURES / "format1_curve.nc").read_bytes(), tmp_path / "run.nc"
    at = whole.rindex(
        fx.open_run(FIXTURES / "format1_curve.nc").record.history.trace["noise_variance"][0, :4].tobytes()
    )
    for content in (b"", b"x,y\n1,2\n", whole[: len(whole) // 2], whole[:at] + bytes(8) + whole[at + 8 :]):
        path.write_bytes(content)
        with pytest.raises(fx.DataError, match="damaged"):
            fx.open_run(path)
    path.write_bytes(whole)
    with netCDF4.Dataset(path, "a") as root:
        root.fifagp_explore_format = 4
    with pytest.raises(fx.DataError, match=r"newer .* Upgrade"):
        fx.open_run(path)
    xr.Dataset({"t": ("x", [1.0])}).to_netcdf(path)
    with pytest.raises(fx.DataError, match="not a saved run"):
        fx.open_run(path)
    with pytest.raises(fx.DataError, match="no file"):
        fx.open_run(tmp_path / "absent.nc")


def test_a_save_that_fails_leaves_the_older_file_whole(tmp_path, monkeypatch):
    run, path = fx.open_run(FIXTURES / "format1_curve.nc"), tmp_path / "run.nc"
    run.save(path)
    before = path.read_bytes()

    def fill_the_disk(_tree, target, **_options):
        Path(target).write_bytes(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        run.save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    with pytest.raises(fx.SettingsError, match="Cannot write"):
        fx.fit(run.data, checkpoint=tmp_path / "absent" / "run.nc")


@pytest.mark.parametrize("name", ["<b>x</b>", "$$x$$", "a}b", "=1+1", "a/b", "draw"])
def test_awkward_names_are_saved_plotted_and_exported_as_that_text(name, tmp_path):
    import holoviews as hv

    data = Data(X[:30, :1].copy(), Y[:30].copy(), None, (Variable(name),), Variable(name, "m"))
    fx.fit(data, length_scales=[1], warmup=0, draws=2).save(tmp_path / "run.nc")
    run = fx.open_run(tmp_path / "run.nc")
    assert (run.data.inputs, run.data.response) == (data.inputs, data.response)
    label = hv.render(run.plot()).xaxis[0].axis_label
    assert (label.text if "$" in name else label) == name  # Bokeh would typeset a bare string with dollars
    for suffix in ("csv", "nc"):
        export.write_predictions(run.data, run.predict([1.0]), tmp_path / f"out.{suffix}")
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.columns[0] == {"=1+1": "'=1+1", "draw": "draw_input"}.get(name, name)
    assert (table["response"][0].removeprefix("'"), table["units"][0]) == (name, "m")
    with xr.open_dataset(tmp_path / "out.nc") as saved:
        assert name in [each.attrs.get("long_name") for each in saved.coords.values()]


def test_ctrl_c_returns_the_draws_so_far(wave):
    data = fx.from_arrays(*wave)
    fx.fit(data, warmup=0, draws=1)
    timer = threading.Timer(2.0, signal.raise_signal, (signal.SIGINT,))
    timer.start()
    with pytest.warns(UserWarning, match="Interrupted"):
        run = fx.fit(data, length_scales=[1, 2], warmup=1, draws=5_000_000)
    assert 0 < run.draws < 5_000_000


@pytest.mark.parametrize("pool", ["threads", "processes"])
def test_an_executor_gives_the_local_draws(pool):
    with (
        ThreadPoolExecutor(2)
        if pool == "threads"
        else ProcessPoolExecutor(1, get_context("spawn")) as executor
    ):
        for data, settings in (KINDS["curve"], KINDS["sum"], KINDS["student"]):
            assert_same(
                *(fx.fit(data, warmup=12, draws=9, executor=each, **settings) for each in (executor, None))
            )
    with pytest.raises(fx.SettingsError, match="executor"):
        fx.fit(data, executor="tcp://somewhere")


def test_dask_gives_the_local_draws_though_a_worker_is_lost(tmp_path):
    from fifagp_explore.cli import main

    data, settings = KINDS["sum"][0], {"terms": 2, "warmup": 20, "draws": 200}
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        for snapshot in fx.stream(data, executor=client, **settings):
            if snapshot.iteration > 20 and len(workers) == 2:
                threading.Timer(0.02, psutil.Process(workers.popitem()[1]).kill).start()
                time.sleep(0.01)
        assert len(workers) == 1
        assert_same(snapshot.run, fx.fit(data, **settings))
        sparse = {"model": "auto", "solver": "sparse", "warmup": 4, "draws": 4}
        assert_same(*(fx.fit(KINDS["map"][0], executor=each, **sparse) for each in (client, None)))
        curve = KINDS["paper"][0]
        tables = [
            fx.compare(curve, [1e-2, 1e-6], executor=each).table.drop(columns="seconds")
            for each in (client, None)
        ]
        pd.testing.assert_frame_equal(*tables)
        pd.DataFrame({"x": curve.x[:, 0], "y": curve.y}).to_csv(tmp_path / "data.csv", index=False)
        flags = ["--draws", "9", "--out", str(tmp_path / "run.nc"), "--scheduler", cluster.scheduler_address]
        assert main(["fit", str(tmp_path / "data.csv"), *flags]) == 0
    assert_same(fx.open_run(tmp_path / "run.nc"), fx.fit(fx.load(tmp_path / "data.csv"), draws=9))


def test_saving_beside_a_dask_cluster_asks_it_for_no_lock(wave, tmp_path, monkeypatch):
    import distributed

    run = fx.fit(fx.from_arrays(*wave), warmup=0, draws=5)
    with distributed.Client(processes=False, n_workers=0, dashboard_address=None):
        monkeypatch.setattr(
            distributed.Lock, "acquire", lambda *_, **__: pytest.fail("A lock was asked for.")
        )
        run.save(tmp_path / "run.nc")
    assert fx.open_run(tmp_path / "run.nc").draws == 5
