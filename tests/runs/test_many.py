import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.runs.many import workers

BRIEF = {"warmup": 10, "draws": 40}
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    wells = []
    for at, well in enumerate(["../a", "=B", "c"]):
        dates = pd.date_range(f"{2001 + at}", periods=40, freq="MS")
        level = 10 * at + np.sin(np.arange(40) / 5) + 0.1 * random.normal(size=40)
        wells.append(pd.DataFrame({"well": well, "date": dates, "level": level}))
    return pd.concat(wells, ignore_index=True)


@pytest.fixture(scope="module")
def groups(table):
    return fx.load_each(table, by="well")


@pytest.fixture(scope="module")
def runs(groups):
    return fx.fit_each(groups, workers=1, **BRIEF)


@pytest.fixture
def fitted(monkeypatch):
    """The titles of the series that are fitted in this process."""
    titles, fit_one = [], workers.fit_one
    monkeypatch.setattr(
        workers, "fit_one", lambda data, *rest: titles.append(data.title) or fit_one(data, *rest)
    )
    return titles


@pytest.mark.filterwarnings("ignore::fifagp_explore.FarFromDataWarning")
def test_each_run_is_the_one_that_fit_gives_and_they_stack(groups, runs, tmp_path):
    alone, dates = fx.fit(groups["=B"], **BRIEF), ["2003-02-01", "2003-09-01"]
    stacked = runs.predict(dates)
    assert dict(stacked.sizes) == {"well": 3, "point": 2}
    xr.testing.assert_equal(
        stacked["sd"].sel(well="=B").reset_coords(drop=True),
        alone.predict(dates)["sd"].reset_coords(drop=True),
    )
    assert (
        runs.summary()["mean"].sel(well="=B", parameter="noise_sd") == alone.summary().loc["noise_sd", "mean"]
    )
    own = runs.stack(lambda run: run.predict(run.data))
    assert own["date"].isel(point=0).dt.year.values.tolist() == [2001, 2002, 2003]
    own.to_netcdf(tmp_path / "all.nc")


def test_a_warning_of_several_runs_is_given_once_and_kept(runs):
    with pytest.warns(fx.FarFromDataWarning) as caught:
        stacked = runs.predict(["2040-01-01"])
    assert len(caught) == 1
    assert all(stacked["warning"].values)
    with pytest.raises(fx.SettingsError, match="level"):
        runs.summary(level=95)


def test_several_names_are_coordinates_that_unstack(table):
    cells = fx.load_each(table.assign(lat=1.5, lon=table.index // 40), by=["lat", "lon"], x="date", y="level")
    with ThreadPoolExecutor(2) as pool:
        means = fx.fit_each(cells, executor=pool, **BRIEF).stack(lambda run: run.data.y.mean())
    grid = means.set_index(series=["lat", "lon"]).unstack()
    np.testing.assert_allclose(grid["value"], [[0, 10, 20]], atol=0.2)


def test_one_bad_series_does_not_stop_the_rest(groups):
    flat = fx.from_arrays(np.arange(9), np.ones(9))
    with pytest.warns(fx.FailedSeriesWarning, match="1 of 2 series could not be fitted. 'flat'"):
        runs = fx.fit_each({"flat": flat, "c": groups["c"]}, workers=1, **BRIEF)
    assert (list(runs), list(runs.failures)) == (["c"], ["flat"])
    assert runs.overview()["failure"].astype(bool).to_dict() == {"c": False, "flat": True}
    with pytest.raises(fx.DataError, match="1 of 1"):
        fx.fit_each({"flat": flat}, workers=1)


def test_a_folder_resumes_with_only_what_is_the_same(table, groups, tmp_path, fitted):
    def refitted(groups, **settings):
        fitted.clear()
        runs = fx.fit_each(groups, workers=1, out=tmp_path / "runs", **BRIEF | settings)
        assert runs.reused == len(groups) - len(fitted)
        return runs, list(fitted)

    first, _ = refitted(fx.load_each(table[:80], by="well"))
    assert refitted(groups, cache_mb=9)[1] == ["c"]
    assert refitted(fx.load_each(table.assign(level=table.level.mask(table.index == 3, 0.5)), "well"))[1] == [
        "../a"
    ]
    assert refitted({"c": groups["c"]}, seed=1)[1] == ["c"]
    damaged = first.file_of("=B")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert refitted(groups)[1] == ["=B"]
    assert os.listdir(tmp_path) == ["runs"]


def test_ctrl_c_keeps_what_is_finished(groups, tmp_path, monkeypatch):
    fit_one = workers.fit_one

    def interrupted(data, settings):
        if data.title == "=B":
            raise KeyboardInterrupt
        return fit_one(data, settings)

    monkeypatch.setattr(workers, "fit_one", interrupted)
    with pytest.warns(UserWarning, match="Interrupted: 1 of 3"):
        runs = fx.fit_each(groups, workers=1, out=tmp_path, **BRIEF)
    assert (list(runs), list(runs.failures)) == (["../a"], ["=B", "c"])


def test_local_processes_need_no_main_guard(table, runs, tmp_path):
    table.to_parquet(tmp_path / "wells.parquet")
    (tmp_path / "script.py").write_text(
        "import fifagp_explore as fx\nprint('started')\n"
        f"runs = fx.fit_each(fx.load_each('wells.parquet', by='well'), workers=2, **{BRIEF})\n"
        "print(runs.summary()['mean'].values.tolist())"
    )
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == (f"started\n{runs.summary()['mean'].values.tolist()}\n", "")


def test_a_process_that_dies_costs_no_task_unless_it_always_does(tmp_path, monkeypatch):
    def dies_once():
        if not (mark := tmp_path / "died").exists():
            mark.touch()
            os._exit(1)
        return "done"

    monkeypatch.setattr(workers, "_start_worker", int)  # spares each new process the package's imports
    processes = workers.LocalProcesses(1)
    try:
        futures = [processes.submit(dies_once), processes.submit(os._exit, 1), processes.submit(abs, -1)]
        assert [future.result() for future in futures] == ["done", workers._DIED, 1]
    finally:
        processes.close()


def test_a_dask_client_gives_the_same_numbers(groups, runs):
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        xr.testing.assert_identical(fx.fit_each(groups, executor=client, **BRIEF).summary(), runs.summary())


def test_the_command_line(table, runs, tmp_path, capsys, fitted):
    pd.concat([table, table[:5].assign(well="dry", level=np.nan)]).to_parquet(
        path := tmp_path / "wells.parquet"
    )
    options = "--by well --workers 1 --warmup 10 --draws 40 --forecast 2 --quiet"
    command = f"fit {path} --out {tmp_path / 'runs'} {options}".split()
    assert (main(command), main(command), len(fitted)) == (0, 0, 3)
    assert "1 of 4 series could not be fitted. 'dry'" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "runs/series.csv")["well"].tolist() == ["../a", "'=B", "c", "dry"]
    estimates = pd.read_csv(tmp_path / "runs/estimates.csv", index_col=["well", "name"])
    assert estimates.loc[("c", "noise_sd"), "mean"] == pytest.approx(
        runs["c"].summary().loc["noise_sd", "mean"]
    )
    assert estimates.loc[("c", "length_scale"), "units"] == "days"
    forecasts, stacked = pd.read_csv(tmp_path / "runs/forecasts.csv"), runs.forecast(2, noise=True)
    assert forecasts["date"][-2:].tolist() == ["2006-05-01", "2006-06-01"]
    np.testing.assert_allclose(forecasts["upper"], stacked["upper"].values.ravel())
    assert main(["fit", str(path), "--out", "run.nc", "--workers", "2"]) == 1
