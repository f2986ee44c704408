import tracemalloc
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import fifagp_explore as fx
from fifagp_explore.data.samples import SAMPLES, SURFACES, sample_path, simulate_surface
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting
from fifagp_explore.sampling import history
from fifagp_explore.sampling.families import build_family
from tests import dense

QUICK = {"warmup": 100, "draws": 100}
REAL = Path(__file__).parents[3] / "shared" / "real"


def within(prediction, values):
    return float(np.mean((prediction["lower"].values <= values) & (values <= prediction["upper"].values)))


def rmse(prediction, values):
    return float(np.sqrt(np.mean((prediction["mean"].values - values) ** 2)))


@pytest.fixture(scope="module")
def masked_grid():
    """Three products on a 30 by 20 grid, with a fifth of it missing at random and a hole."""
    random = np.random.default_rng(0)
    x = np.argwhere(np.ones((30, 20))) / [29, 19]
    f = sum(np.sin(3 * k * x[:, 0] + k) * np.cos(4 * k * x[:, 1]) / k for k in (1, 2, 3))
    kept = (random.random(600) > 0.2) & ~((x > 0.75).all(axis=1))
    return fx.from_arrays(x[kept], f[kept] + 0.03 * random.normal(size=kept.sum())), x[~kept], f[~kept]


def test_terms_grow_during_warm_up_while_they_help_and_then_hold(masked_grid):
    data, x, f = masked_grid
    snapshots = list(fx.stream(data, warmup=300, draws=200))
    counts, run = [each.terms for each in snapshots], snapshots[-1].run
    assert counts[0] == 1
    assert {each.terms for each in snapshots if each.phase != "warmup"} == {run.terms}
    assert 3 <= run.terms <= 4 < max(counts)
    with pytest.warns(fx.FarFromDataWarning, match="far from any data"):
        found = run.predict(x)
    assert (x[found["far"].values] > 0.75).all()
    near = ~found["far"].values
    assert rmse(found.isel(point=near), f[near]) < 0.03
    assert within(found, f) > 0.85
    summary, tree = run.summary(), run.to_datatree()["posterior"]
    assert summary.loc["noise_sd", "mean"] == pytest.approx(0.03, rel=0.12)
    assert dict(tree["length_scale"].sizes) == {"chain": 2, "draw": 200, "factor": 2 * run.terms}
    assert tree["f"].sizes["probe"] == 12


def test_one_term_fails_on_g2_and_says_so_and_two_succeed():
    (x, y), (new, observed) = simulate_surface("g2", 2000), simulate_surface("g2", 2000, seed=1)
    one, two = (fx.fit(fx.from_arrays(x, y), terms=terms, **QUICK) for terms in (1, 2))
    assert rmse(one.predict(new), SURFACES["g2"](*new.T)) > 1
    assert "Use more terms" in " ".join(one.warnings)
    assert rmse(two.predict(new), SURFACES["g2"](*new.T)) < 0.15
    assert 0.93 <= within(two.predict(new, noise=True), observed) <= 0.97


@pytest.mark.parametrize(("name", "terms"), [("g1", 1), ("g2", 2)])
def test_the_papers_surfaces_get_the_terms_that_they_need(name, terms):
    assert fx.fit(fx.sample_data(name), warmup=300, draws=1).terms == terms


def test_a_short_warm_up_says_that_it_could_not_choose(masked_grid):
    assert "too short" in fx.fit(masked_grid[0], warmup=6, draws=9).warnings[0]


@pytest.mark.parametrize("kernel", ["squared_exponential", "matern32"])
def test_an_isotropic_map_matches_dense(kernel):
    random = np.random.default_rng(0)
    x, points = random.random((300, 2)), random.uniform(-0.2, 1.2, (6, 2))
    x[:30], y = x[30:60], np.sin(4 * x.sum(axis=1)) + 0.2 * random.normal(size=300)
    fixed = {
        "length_scales": [0.3],
        "signal_sd": 1.1,
        "noise_sd": 0.2,
        "block_size": 16,
        "warmup": 0,
        "draws": 2000,
    }
    run, points = fx.fit(fx.from_arrays(x, y), kernel=kernel, **fixed), np.vstack([points, x[:2]])
    mean, covariance = dense.posterior(x, y, points, 0.3, 1.1, 0.2, kernel)
    np.testing.assert_allclose(run.predict(points)["mean"], mean, atol=1e-6)
    np.testing.assert_allclose(run.predict(points)["sd"], np.sqrt(np.diag(covariance)), atol=1e-6)
    white = np.linalg.solve(
        np.linalg.cholesky(covariance), (run.sample(points).values.reshape(-1, 8) - mean).T
    )
    assert np.abs(np.cov(white) - np.eye(8)).max() < 4 * np.sqrt(2 / 4000)


def test_an_additive_surface_with_fixed_hyperparameters_matches_dense():
    random = np.random.default_rng(0)
    x, points = random.random((600, 2)), random.uniform(-0.3, 1.3, (30, 2))
    y = np.sin(6 * x[:, 0]) + x[:, 1] + 0.3 * random.normal(size=600)
    run = fx.fit(
        fx.from_arrays(x, y),
        model="x1 + x2",
        length_scales=[0.2],
        signal_sd=0.8,
        noise_sd=0.3,
        warmup=50,
        draws=1500,
    )

    def prior(a, b):
        return 4 * y.var() + 0.64 * sum(
            dense.correlation("squared_exponential", a[:, k], b[:, k], 0.2) for k in (0, 1)
        )

    gain = np.linalg.solve(prior(x, x) + 0.09 * np.eye(600), prior(x, points)).T
    mean, sd = (
        y.mean() + gain @ (y - y.mean()),
        np.sqrt(np.diag(prior(points, points) - gain @ prior(x, points))),
    )
    inside, found = ((points > 0) & (points < 1)).all(axis=1), run.predict(points)
    # Outside the data, the terms' shares of the constant matter, and those mix slowly.
    assert np.abs((found["mean"] - mean) / sd)[inside].max() < 0.2
    np.testing.assert_allclose(found["sd"][inside], sd[inside], rtol=0.12)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.3)
    np.testing.assert_allclose(run.sample(points, draws=500).std(("chain", "draw")), found["sd"], rtol=0.15)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("likelihood", ["probit", "count"])
def test_binary_and_count_responses_recover_a_simulated_truth(likelihood, dimensions):
    random = np.random.default_rng(0)
    x = random.uniform(0, 4, (3300, dimensions))
    f = 1.5 * np.sin(1.5 * x).prod(axis=1)
    if likelihood == "probit":
        y, truth = f + random.normal(size=len(f)) > 0, ndtr(f)
    else:
        y = np.maximum(np.rint(2 * f + 1 + 0.8 * random.normal(size=len(f))), 0)
        truth = ndtr((2 * f[:, None] + 1.5 - np.arange(1, 20)) / 0.8).sum(axis=1)
    *_, last = fx.stream(
        fx.from_arrays(x[:3000], y[:3000]), likelihood=likelihood, terms=1, warmup=150, draws=200
    )
    found, new = last.run.predict(x[3000:]), last.run.predict(x[3000:], noise=True)
    assert rmse(found, truth[3000:]) < 0.15 * truth.std()  # 3,000 binary rows allow about 0.12
    assert within(found, truth[3000:]) > 0.8
    assert found["lower"].min() >= 0
    assert (new["upper"] == np.rint(new["upper"])).all()
    assert within(new, y[3000:]) >= 0.95
    if dimensions == 1:
        assert np.abs(last.curve.mean - last.run.predict(last.curve.x)["mean"]).max() < 0.05 * truth.max()


def test_year_and_season_forecast_co2():
    data = fx.sample_data("co2")
    past = data.rows(slice(None, -30))
    run = fx.fit(past, model="year(date) + season(date) + year(date) * season(date)", **QUICK)
    with pytest.warns(fx.FarFromDataWarning):
        run.predict(["2005-01-01"])
    assert rmse(run.predict(data.rows(slice(-30, None))), data.y[-30:]) < 1.2


def test_new_points_may_mix_dates_and_numbers():
    data = fx.sample_data("pacific")
    run = fx.fit(data.rows(slice(None, None, 7)), terms=1, warmup=0, draws=2)
    expected = run.predict({"time": ["2008-01-16", "2009-01-16"], "longitude": 200, "latitude": [0, 1]})
    assert run.predict([(200, 0, "2008-01-16"), (200, 1, "2009-01-16")]).identical(expected)
    assert expected["time"].dtype.kind == "M"
    assert run.predict([]).sizes["point"] == 0
    with pytest.raises(fx.DataError, match=r"\(m, 3\)"):
        run.predict(np.ones((4, 2)))


@pytest.mark.parametrize("settings", [{}, {"method": "paper"}, {"model": "x1 + terms * place(x1, x2)"}])
def test_stepping_and_a_starved_cache_change_no_draw(settings):
    data, settings = (
        fx.from_arrays(*simulate_surface("g2", 60)),
        {"model": "terms * x1 * x2", "warmup": 9, "draws": 4, "length_scales": [1, 2, 4]} | settings,
    )
    whole = fx.fit(data, **settings)
    with closing(Fitting(build_family(data, Settings(cache_mb=0.01, **settings)))) as fitting:
        while (snapshot := fitting.advance(0)).phase != "done":
            pass
    assert snapshot.run.to_datatree().equals(whole.to_datatree())
    assert snapshot.run.sample(data.x[:5] + 0.01).identical(whole.sample(data.x[:5] + 0.01))


@pytest.mark.parametrize("tolerance", [1e-1, 1e-5, 1e-14])
@pytest.mark.parametrize(
    "model", ["2 * x1 * x2", "place(x1, x2)", "matern12(x1) + matern52(place(x1, x2)) * periodic(x2)"]
)
def test_every_tolerance_runs(tolerance, model):
    x, y = simulate_surface("g2", 450 if model[0] == "2" else 100)
    run = fx.fit(fx.from_arrays(x, y), model=model, tolerance=tolerance, block_size=16, warmup=20, draws=10)
    assert rmse(run.predict(x + 1e-3), y) < 0.5 * y.std()
    assert np.abs(run.sample(x + 1e-3, draws=3)).max() < 10 * np.abs(y).max()


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1e6), (0, 1e-9)])
def test_the_units_of_a_surface_do_not_matter(masked_grid, offset, scale):
    data, settings = masked_grid[0], {"terms": 2, "warmup": 0, "draws": 3}
    expected = fx.fit(data, **settings).predict(data.x[:9])
    found = fx.fit(fx.from_arrays(data.x, data.y * scale + offset), **settings).predict(data.x[:9])
    np.testing.assert_allclose((found["upper"] - offset) / scale, expected["upper"], atol=1e-5)


def test_kept_states_are_thinned_to_their_memory(masked_grid, monkeypatch):
    monkeypatch.setattr(history, "BYTES_FOR_STATES", 1)
    run = fx.fit(masked_grid[0], terms=1, warmup=3, draws=90)
    assert list(run.sample([[0.5, 0.5]])["draw"]) == list(range(0, 90, 4))
    assert run.to_datatree()["posterior"].sizes["draw"] == 90


def test_50000_predictions_take_bounded_memory(masked_grid):
    run, points = (
        fx.fit(masked_grid[0], terms=3, warmup=20, draws=60),
        np.random.default_rng(0).random((50_000, 2)),
    )
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore", category=fx.FarFromDataWarning):
        found, peak = run.predict(points), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(run.predict(points[::5000])["mean"], found["mean"][::5000], atol=1e-6)
    assert peak < 400e6


def test_the_samples_are_small_and_each_is_credited():
    assert sum(sample_path(name).stat().st_size for name in SAMPLES) < 4e6
    credits = (sample_path("co2").parent / "README.md").read_text(encoding="utf-8")
    assert [name for name in SAMPLES if f"`{name}`" not in credits or not len(fx.sample_data(name).y)] == []
    np.testing.assert_allclose(fx.sample_data("g1").y, simulate_surface("g1", 5000)[1], atol=1e-6)


@pytest.mark.skipif(not REAL.is_dir(), reason="The published files are not beside the checkout.")
def test_a_real_terrain_is_predicted_to_its_rounding():
    data = fx.load(REAL / "volcano.txt")
    held = np.random.default_rng(0).random(len(data.y)) < 0.2
    found = fx.fit(data.rows(~held), draws=100).predict(data.x[held], noise=True)
    assert rmse(found, data.y[held]) <= 0.75
    assert 0.9 <= within(found, data.y[held]) <= 0.98
