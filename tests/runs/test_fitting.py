import inspect
import re
import subprocess
import sys
import threading
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting
from fifagp_explore.sampling.families import build_family
from tests import dense

QUICK = {"warmup": 10, "draws": 60}
POINTS = np.linspace(-1, 11, 25)


def assert_same_traces(first, second):
    for name, values in first.traces().items():
        assert np.array_equal(values, second.traces()[name])


@pytest.mark.parametrize("method", ["collapsed", "paper"])
def test_a_seed_fixes_every_bit(wave, method):
    data = fx.from_arrays(*wave)
    first, second, other = (fx.fit(data, method=method, seed=seed, chains=3, **QUICK) for seed in (1, 1, 2))
    assert_same_traces(first, second)
    assert first.predict(POINTS).identical(second.predict(POINTS))
    assert first.sample(POINTS).identical(second.sample(POINTS))
    noise = first.traces()["noise_sd"]
    assert not np.isin(noise, other.traces()["noise_sd"]).any()
    assert not np.isin(noise[0], noise[1:]).any()


@pytest.mark.parametrize("method", ["collapsed", "paper"])
def test_stepping_and_a_starved_cache_change_no_draw(wave, method):
    data, settings = fx.from_arrays(*wave), {"method": method, "warmup": 3, "draws": 12}
    *_, streamed = fx.stream(data, **settings)
    with closing(Fitting(build_family(data, Settings(cache_mb=0.01, **settings)))) as fitting:
        snapshots = [fitting.advance(0)]
        while snapshots[-1].phase != "done":
            snapshots.append(fitting.advance(0))
    assert [s.iteration for s in snapshots if s.phase != "scan"] == list(range(1, 16))
    assert_same_traces(snapshots[-1].run, streamed.run)
    assert np.array_equal(snapshots[-1].curve.mean, streamed.curve.mean)


def test_stream_passes_through_the_phases_and_summarises_f(wave):
    snapshots = list(fx.stream(fx.from_arrays(*wave), warmup=50, draws=600))
    assert list(dict.fromkeys(s.phase for s in snapshots)) == ["scan", "warmup", "sampling", "done"]
    curve, exact = snapshots[-1].curve, snapshots[-1].run.predict(snapshots[-1].curve.x)
    assert np.abs((curve.mean - exact["mean"]) / exact["sd"]).max() < 0.1
    np.testing.assert_allclose(curve.sd, exact["sd"], rtol=0.05)
    np.testing.assert_allclose(curve.upper - curve.mean, 1.96 * curve.sd, rtol=1e-4)
    assert len(curve.draws) == 4
    assert 0.3 < np.std((np.array(curve.draws) - curve.mean) / curve.sd) < 2


def test_leaving_a_stream_ends_its_threads_and_keeps_its_draws(wave):
    before = threading.active_count()
    for snapshot in fx.stream(fx.from_arrays(*wave), warmup=5, draws=100_000):
        if snapshot.iteration > 20:
            break
    assert threading.active_count() == before
    assert snapshot.run.to_datatree()["posterior"].sizes["draw"] == snapshot.iteration - 5


def test_a_run_stopped_in_warm_up_says_so(wave):
    run = next(s.run for s in fx.stream(fx.from_arrays(*wave)) if s.phase == "warmup")
    assert "warm-up" in run.warnings[0]
    with pytest.raises(fx.SettingsError, match="warm-up"):
        run.predict([1.0])


@pytest.mark.parametrize("kernel", dense.KERNELS)
@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-7, 1e-14])
@pytest.mark.parametrize("method", ["collapsed", "paper"])
def test_every_tolerance_runs_and_reports_its_nugget(wave, kernel, tolerance, method):
    settings = {"kernel": kernel, "tolerance": tolerance, "method": method, "block_size": 16}
    run = fx.fit(fx.from_arrays(*wave), warmup=0, draws=5, chains=1, **settings)
    assert tolerance <= run.nugget <= max(tolerance, 1e-12)
    assert run.to_datatree().attrs["nugget"] == run.nugget
    assert np.sqrt(np.mean((run.predict(wave[0])["mean"].values - 5 - np.sin(wave[0])) ** 2)) < 0.2


@pytest.mark.parametrize(
    "change",
    [
        lambda x, y: (x[::-1], y[::-1], 0, 1, 0, 1),
        lambda x, y: (x + 2_459_000, y, 2_459_000, 1, 0, 1),
        lambda x, y: (x + 1.7e9, y, 1.7e9, 1, 0, 1),
        lambda x, y: (x.astype(np.float32), y, 0, 1, 0, 1),
        lambda x, y: ((x * 64).astype(int), y, 0, 64, 0, 1),
        lambda x, y: (x * 2.0**-40, y, 0, 2.0**-40, 0, 1),
        lambda x, y: (x, y * 1e6 + 1e9, 0, 1, 1e9, 1e6),
        lambda x, y: (x, y * 1e-9, 0, 1, 0, 1e-9),
        lambda x, y: (x, y * 1e170, 0, 1, 0, 1e170),
    ],
    ids=["order", "julian", "epoch", "float32", "integer", "tiny x", "large y", "small y", "huge y"],
)
def test_order_units_and_types_do_not_change_the_fit(wave, change):
    x, y = np.round(wave[0] * 64) / 64, wave[1]  # exact in every type, and after every offset
    new_x, new_y, x_offset, x_scale, y_offset, y_scale = change(x, y)
    expected = fx.fit(fx.from_arrays(x, y), **QUICK).predict(POINTS)
    found = fx.fit(fx.from_arrays(new_x, new_y), **QUICK).predict(POINTS * x_scale + x_offset)
    for name in ("mean", "lower", "upper"):
        np.testing.assert_allclose((found[name].values - y_offset) / y_scale, expected[name], atol=1e-6)


@pytest.mark.parametrize("n", [200, 2000])
def test_defaults_recover_noise_10000_times_below_the_signal(n):
    random = np.random.default_rng(1)
    x = random.uniform(-2, 2, n)
    f = np.sin(2 * x) + np.exp(x) / 8
    noise = 1e-4 * f.std() * random.normal(size=n)
    run = fx.fit(fx.from_arrays(x, f + noise), warmup=20, draws=200)
    assert run.summary().loc["noise_sd", "mean"] == pytest.approx(noise.std(), rel=0.08)
    assert any("1e-14 was used" in note for note in run.notes)
    assert run.warnings == []


@pytest.mark.parametrize("method", ["collapsed", "paper"])
@pytest.mark.parametrize("shape", [np.sin, lambda x: 3 * x], ids=["sine", "line"])
def test_a_noise_free_response(method, shape):
    x = np.linspace(0, 10, 300)
    run = fx.fit(fx.from_arrays(x, shape(x)), method=method, **QUICK)
    points = np.concatenate([x, x[:-1] + 0.01])
    prediction = run.predict(points)
    assert (prediction["sd"] > 0).all()
    assert (prediction["upper"] - prediction["lower"] < 1e-3).all()
    np.testing.assert_allclose(prediction["mean"], shape(points), atol=1e-4)
    assert np.abs(run.sample(points, draws=5).values - shape(points)).max() < 1e-3


def test_a_few_noisy_points_are_not_interpolated(wave):
    x, y = (values[:14] for values in wave)
    assert 0.08 < fx.fit(fx.from_arrays(x, y), **QUICK).summary().loc["noise_sd", "median"] < 0.5


def test_two_rows_are_enough():
    prediction = fx.fit(fx.from_arrays([0, 1], [1, 2]), **QUICK).predict([0.5])
    assert prediction["lower"] < 1.5 < prediction["upper"]


@pytest.mark.parametrize("grid", [None, np.geomspace(20, 20_000, 60)], ids=["automatic", "given"])
def test_the_scan_finds_the_seasons_of_co2_and_not_just_the_trend(grid):
    summary = fx.fit(fx.sample_data("co2"), length_scales=grid, **QUICK).summary()
    assert 95 < summary.loc["length_scale", "mean"] < 120
    assert 0.3 < summary.loc["noise_sd", "mean"] < 0.4


def test_the_period_is_found_and_reported():
    random = np.random.default_rng(0)
    x = random.uniform(0, 90, 400)
    phase = 2 * np.pi * x / 7.3
    y = np.sin(phase) + 0.5 * np.cos(2 * phase) + 0.1 * random.normal(size=400)
    run = fx.fit(fx.from_arrays(x, y), kernel="periodic", **QUICK)
    assert run.to_datatree().attrs["period"] == pytest.approx(7.3, rel=1e-3)
    assert "period" in run.notes[0]
    assert run.summary().loc["noise_sd", "mean"] == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(("method", "count", "draws"), [("collapsed", 2000, 300), ("paper", 60, 2)])
def test_memory_does_not_follow_the_grid_or_the_draws(method, count, draws):
    random = np.random.default_rng(0)
    x = np.linspace(0, 10, 3000)
    data = fx.from_arrays(x, np.sin(x) + random.normal(size=3000))
    grid = np.geomspace(0.5, 5, count)  # 2 MB a matrix
    tracemalloc.start()
    fx.fit(data, method=method, length_scales=grid, cache_mb=10, warmup=0, draws=draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_importing_and_fitting_loads_no_plotting_library():
    script = (
        "import sys, fifagp_explore as fx;"
        "fx.fit(fx.sample_data('test_function'), warmup=0, draws=9).summary();"
        "print([name for name in ('panel', 'bokeh', 'holoviews') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_help_shows_and_explains_every_setting():
    parameters = inspect.signature(fx.fit).parameters
    assert parameters["tolerance"].default == 1e-10
    assert [name for name in parameters if not re.search(rf"\b{name}\b[\w, ]* : ", fx.fit.__doc__)] == []
