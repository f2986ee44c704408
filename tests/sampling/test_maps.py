"""model="auto" and the sparse solver on maps, from the fit to its file."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import softmax

import fifagp_explore as fx
from fifagp_explore import kernels
from fifagp_explore.model import Settings
from fifagp_explore.model.coordinates import on_globe
from fifagp_explore.runs.api import Fitting, finish
from fifagp_explore.sampling.automatic.geometry import geometry_of
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.joint import chain, family, kinds, laplace, preparation, tuning
from tests.maps import BRIEF, drawn, loaded, rmse, searched, stretched

PLAIN = "joint(matern32(place(x, y)))"


def said(run, words):
    return any(words in note for note in run.notes)


def simulated(kernel, count, noise_sd, seed=0):
    """Data, and the truth at 300 other points."""
    random = np.random.default_rng(seed)
    x = random.random((count + 300, 2))
    f = drawn(kernel, x, seed)
    return loaded("xy", x[:count], f[:count] + noise_sd * random.standard_normal(count)), x[count:], f[count:]


def best_possible(kernel, data, noise_sd, points, truth):
    weights = np.linalg.solve(kernel.between(data.x, data.x) + noise_sd**2 * np.eye(len(data.y)), data.y)
    return np.sqrt(np.mean((kernel.between(points, data.x) @ weights - truth) ** 2))


@pytest.mark.parametrize("kind", [kernels.SquaredExponential, kernels.Matern32])
def test_a_long_narrow_field_is_fitted_nearly_as_by_its_own_kernel(kind):
    kernel = stretched(kind, 1.0, 0.1, np.radians(40))
    data, points, truth = simulated(kernel, 150, 0.1)
    run = fx.fit(data, model="auto", **BRIEF)
    assert "stretch=True" in run.model
    assert rmse(run, points, truth) < 1.15 * best_possible(kernel, data, 0.1, points, truth)


def test_two_scales_are_found_and_holes_are_covered():
    kernel, errors, covered = kernels.Matern52(0.4) + 0.1 * kernels.Matern32(0.03), [], []
    for seed in range(3):  # one hole is one draw of the long range
        random = np.random.default_rng(seed)
        x = random.random((1300, 2))
        y = drawn(kernel, x, seed) + 0.05 * random.standard_normal(len(x))
        is_hidden = np.abs(x - 0.5).max(axis=1) < 0.17
        data, hole, truth = loaded("xy", x[~is_hidden], y[~is_hidden]), x[is_hidden], y[is_hidden]
        run = searched(data)
        assert run.model.count("place(x, y), range") == 1
        band = run.predict(hole, noise=True)
        covered.append(np.mean((band["lower"] < truth) & (truth < band["upper"])))
        errors.append([rmse(run, hole, truth), best_possible(kernel, data, 0.05, hole, truth)])
    own, least = np.mean(errors, axis=0)
    assert np.mean(covered) > 0.88
    assert own < 1.1 * least
    np.testing.assert_allclose(
        run.components(x[:20])["mean"].sum("component"), run.predict(x[:20])["mean"], atol=0.01
    )


def test_the_globe_has_no_seam_and_one_value_at_each_pole():
    random = np.random.default_rng(0)
    x = np.column_stack([random.uniform(0, 360, 900), np.degrees(np.arcsin(random.uniform(-1, 1, 900)))])
    f = drawn(kernels.Matern32(1.0), on_globe(*x.T) / [8000, 8000, 2000])
    run = fx.fit(
        loaded(["lon", "lat"], x[:700], f[:700] + 0.05 * random.standard_normal(700)), model="auto", **BRIEF
    )
    assert said(run, "north-south")
    assert rmse(run, x[700:], f[700:]) < 0.15
    mean = run.predict([[0, 90], [123, 90], [-170, 10], [190, 10], [359.999, -20], [0.001, -20]])[
        "mean"
    ].values
    np.testing.assert_allclose(mean[::2], mean[1::2], atol=2e-3)


def test_a_covariate_and_wild_values():
    random = np.random.default_rng(3)
    x = random.random((800, 3))
    f = 0.5 * drawn(kernels.Matern32(0.4), x[:, :2]) + np.sin(5 * x[:, 2])
    y = f[:600] + 0.1 * random.standard_normal(600)
    y[[7, 99, 300]] += [25, -30, 20]
    run = fx.fit(loaded(["x", "y", "elevation"], x[:600], y), model="auto", kernel="matern32", **BRIEF)
    assert "noise=student" in run.model
    assert said(run, "7, 99, 300")
    assert rmse(run, x[600:], f[600:]) < 0.08


def test_stations_through_time_keep_their_own_levels_and_a_cycle():
    random, days = np.random.default_rng(0), pd.date_range("2001-01-01", periods=60, freq="30D")
    places = random.random((15, 2))
    table = pd.DataFrame(
        {"x": places[:, 0].repeat(60), "y": places[:, 1].repeat(60), "date": np.tile(days, 15)}
    )
    turns = 2 * np.pi * (table.date - days[0]).dt.days / 365.25
    f = random.standard_normal(15).repeat(60) + (1 + table.y) * np.sin(turns)
    table["value"], is_past = f + 0.2 * random.standard_normal(len(f)), table.date < days[48]
    run = fx.fit(
        fx.load(table[is_past], x=["x", "y", "date"], y="value"), model="auto", kernel="matern32", **BRIEF
    )
    assert "period=365.25" in run.model
    assert rmse(run, table[~is_past][["x", "y", "date"]], f[~is_past].to_numpy()) < 0.1


def test_inputs_are_given_their_parts():
    random = np.random.default_rng(0)
    casts = np.repeat(random.random((20, 3)), 6, axis=0)
    x = np.column_stack([casts, np.tile(np.arange(6.0), 20), np.repeat(np.arange(20.0), 6)])
    found = geometry_of(loaded(["lon", "lat", "slope", "depth", "time"], x, random.random(120)))
    assert found == ((("lon", "lat"),), (("time",), ("depth",)), (("slope",),), ("time",), ())
    assert geometry_of(loaded(["dose", "mass"], x[:, :2] * [1, 900], x[:, 3])).where == (("dose",), ("mass",))


def test_the_solver_and_the_products_are_chosen_by_size():
    def first(x, **settings):
        data = fx.from_arrays(x, np.sin(np.arange(len(x))))
        return build_family(data, Settings.from_keywords({"model": "auto", **settings})).model.formula

    random = np.random.default_rng(0)
    assert "solver=hodlr" in first(random.random((50, 2)))
    assert "solver=sparse" in first(random.random((50, 2)), neighbours=10)
    assert "solver=sparse" in first(random.random((500, 2)))
    assert "solver=hodlr" in first(random.random((500, 2)), solver="hodlr")
    assert "solver=sparse" in first(np.argwhere(np.ones((60, 60, 60))))
    assert "terms" in first(np.argwhere(np.ones((70, 70, 70))))
    assert "terms" not in first(random.random((40, 20)))
    assert "terms" in first(random.random((40, 21)))


def test_a_seventh_input_is_no_cliff():
    random = np.random.default_rng(0)
    x = random.random((450, 7))
    f = 2 * np.sin(4 * x[:, 2] + 3 * x[:, 4]) + x[:, 0]
    run = fx.fit(fx.from_arrays(x[:250], f[:250] + 0.2 * random.standard_normal(250)), model="auto", **BRIEF)
    assert rmse(run, x[250:], f[250:]) < 0.12


def test_a_turned_or_mirrored_map_has_the_same_answer():
    data = simulated(stretched(kernels.Matern32, 0.4, 0.2, 0.3), 330, 0.1)[0]
    data = data.rows(np.abs(data.x - 0.5).max(axis=1) > 0.15)
    turn, hole = np.array([[0.6, 0.8], [0.8, -0.6]]), np.array([[0.5, 0.5], [0.45, 0.58], [1.2, 0.5]])
    one, other = (searched(loaded("xy", data.x @ each, data.y)) for each in (np.eye(2), turn))
    assert one.model == other.model
    ours, theirs = one.predict(hole), other.predict(hole @ turn)
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.03)
    assert (abs(ours["mean"] - theirs["mean"]) < 0.15 * ours["sd"]).all()


def test_a_map_that_is_rougher_in_one_part_is_covered_in_both():
    random = np.random.default_rng(0)
    x = random.random((1100, 2))
    y = drawn(kernels.Matern32(0.1), x) * np.where(x[:, 0] > 0.7, 1, 0.2) + 0.02 * random.standard_normal(
        len(x)
    )
    held, run = loaded("xy", x[500:], y[500:]), searched(loaded("xy", x[:500], y[:500]))
    assert "varying_sd(place(x, y))" in run.model
    assert run.score(held.rows(held.x[:, 0] > 0.8))["coverage"] > 0.88
    assert run.score(held.rows(held.x[:, 0] < 0.5))["coverage"] < 0.995


@pytest.fixture(scope="module")
def medium():
    data, points, _ = simulated(kernels.Matern32(0.2), 500, 0.3)
    return data, points, fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)


@pytest.fixture
def no_chains(monkeypatch):
    monkeypatch.setattr(preparation, "MOST_CHAINED_ON_A_MAP", 0)


def dense_posterior(run):
    """The mean and sd of each hyperparameter, by importance sampling with dense algebra."""
    own = run.record.family
    model, space, mode = own.model, own.space, own.pilot.modes[0]
    sites, design = model.frame.sites[model.frame.site_of_row], model.linear.rows(model.data.x)
    normals = stats.norm.ppf(stats.qmc.Sobol(space.size, rng=0).random(128))
    positions = mode.position + 1.4 * normals @ np.linalg.cholesky(mode.covariance).T
    logs = space.log_prior(positions) + np.sum(normals**2, axis=1) / 2
    for number, theta in enumerate(thetas := space.theta(positions)):
        noise = np.exp(2 * theta[model.noise_at]) * np.eye(len(sites))
        root = np.linalg.cholesky(model.kernel(theta).between(sites, sites) + design.T @ design + noise)
        logs[number] -= (
            np.log(root.diagonal()).sum()
            + np.sum(solve_triangular(root, model.response, lower=True) ** 2) / 2
        )
    mean = softmax(logs) @ thetas
    return mean, np.sqrt(softmax(logs) @ (thetas - mean) ** 2)


def thetas_of(run):
    return run.record.kept["memo"][..., : len(run.record.model.priors)].reshape(
        -1, len(run.record.model.priors)
    )


@pytest.mark.parametrize("route", ["chain", "surrogate", "HODLR's surrogate", "laplace"])
def test_either_route_has_the_dense_posterior(route, request, monkeypatch):
    if route == "chain":
        monkeypatch.setattr(preparation, "_WORST_SURROGATE", 0.0)
    if route == "laplace":
        request.getfixturevalue("no_chains")
    solver, places = ("hodlr", 120) if "HODLR" in route else ("sparse", 300)
    data = simulated(kernels.Matern32(0.15), places, 0.2)[0]
    run = fx.fit(data, model=PLAIN, solver=solver, warmup=160, draws=500)
    assert bool(run.record.family.pilot.tilt.size) == ("surrogate" in route)
    assert said(run, "No Markov chain was run") == (route == "laplace") == run.summary()["r_hat"].isna().all()
    assert said(run, "30 neighbours") == (solver == "sparse")
    assert run.warnings == []
    mean, sd = dense_posterior(run)
    assert (np.abs(thetas_of(run).mean(axis=0) - mean) < 0.25 * sd).all()
    np.testing.assert_allclose(thetas_of(run).std(axis=0), sd, rtol=0.15)


def test_a_chain_that_mostly_walks_has_the_dense_posterior(monkeypatch):
    monkeypatch.setattr(chain, "_LOG_STICKING", -30.0)
    monkeypatch.setattr(tuning, "_COORDINATES_A_MOVE", 0.25)
    x = np.linspace(0, 1, 60)
    data = fx.from_arrays(x, np.sin(9 * x) + 0.2 * np.random.default_rng(0).normal(size=60))
    run = fx.fit(data, model="joint(matern32(x))", chains=1, warmup=0, draws=700)
    mean, sd = dense_posterior(run)
    assert (np.abs(thetas_of(run).mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(thetas_of(run).std(axis=0), sd, rtol=0.08)


@pytest.mark.usefixtures("no_chains")
def test_a_poor_approximation_is_warned_of_and_offers_the_exact_chain(monkeypatch):
    data = simulated(kernels.Matern32(0.2), 150, 0.2)[0]
    assert fx.fit(data, model=PLAIN, solver="sparse", **BRIEF).warnings == []
    # As if the posterior were far narrower across a diagonal, which no axis's own scale can mend.
    monkeypatch.setattr(laplace, "axes_of", lambda covariance: 30 * np.diag(covariance.diagonal() ** 0.5))
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)
    assert any("Laplace approximation is poor" in each and "method='exact'" in each for each in run.warnings)
    exact = finish(Fitting(run.record.family.exact().changed(draws=20)), False, None)
    assert (exact.record.family.traits.approximation, exact.settings.warmup) == ("", 0)
    assert sum(note.startswith("The fit has") for note in exact.notes) == 1
    assert exact.record.family.exact() is None


def test_one_large_importance_weight_ruins_the_efficiency():
    assert laplace.efficiency(np.zeros(48)) == pytest.approx(1)
    assert laplace.efficiency(np.append(np.zeros(47), 5.0)) < laplace.LEAST_EFFICIENCY


@pytest.mark.usefixtures("no_chains")
def test_heavy_tails_are_learned_without_a_chain():
    scales, freedoms, covered = [], [], []
    for seed, freedom in enumerate((2.5, 2.5, 8.0)):
        random = np.random.default_rng(seed)
        f = drawn(kernels.Matern32(0.4), x := random.random((800, 2)), seed)
        data = loaded("xy", x, f + 0.3 * random.standard_t(freedom, 800))
        run = fx.fit(data, model=PLAIN, solver="sparse", noise="student", **BRIEF | {"draws": 8})
        summary, band = run.summary()["median"], run.predict(x[:300])
        scales.append(summary["noise_sd"])
        freedoms.append(summary["degrees_of_freedom"])
        covered.append(np.mean((band["lower"] < f[:300]) & (f[:300] < band["upper"])))
    assert np.mean(scales) == pytest.approx(0.3, rel=0.08)
    assert max(freedoms[:2]) < 3.5 < 5 < freedoms[2]
    assert np.mean(covered) >= 0.92


def test_a_sparse_run_is_saved_extended_and_repeated_exactly(medium, tmp_path):
    data, points, run = medium
    run.save(tmp_path / "run.nc")
    opened = fx.open_run(tmp_path / "run.nc")
    assert opened.notes == run.notes
    assert pickle.loads(pickle.dumps(run)).predict(points).equals(run.predict(points))
    assert opened.predict(points).equals(run.predict(points))
    with ThreadPoolExecutor(1) as executor:  # whose engine is built anew from what a worker is sent
        longer = fx.fit(data, model=run.model, executor=executor, **BRIEF | {"draws": BRIEF["draws"] + 30})
    pd.testing.assert_frame_equal(opened.extend(30, progress=False).summary(), longer.summary())


def test_too_few_neighbours_are_noticed(medium):
    run = fx.fit(medium[0], model=PLAIN, solver="sparse", neighbours=2, **BRIEF)
    assert any("too few neighbours" in warning and "neighbours=30" in warning for warning in run.warnings)


def test_a_setting_of_the_other_solver_is_said_to_be_unused(medium):
    few, brief = medium[0].rows(slice(30)), BRIEF | {"draws": 2}
    assert said(fx.fit(few, model=PLAIN, neighbours=10, **brief), "neighbours is not in use")
    assert said(fx.fit(few, model=PLAIN, solver="sparse", tolerance=1e-4, **brief), "tolerance is not in use")


def test_past_each_solvers_size_the_refusal_has_the_estimate_and_the_remedy(monkeypatch):
    data = loaded("xy", x := np.random.default_rng(0).random((12_000, 2)), x[:, 0])
    with pytest.raises(fx.SettingsError, match=r"12,000 would need about \d+ hours.*solver='sparse'"):
        fx.fit(data, model=PLAIN)
    monkeypatch.setattr(kinds, "MOST_SPARSE_SITES", 10_000)
    with pytest.raises(fx.SettingsError, match=r"at most 10,000 .* minutes .* GB.*smaller region"):
        fx.fit(data, model="auto")


def test_copied_rows_do_not_pass_for_noise_free_replicates(medium):
    data = medium[0].rows(np.r_[:500, :250])
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)
    assert said(run, "exact copies")
    assert run.summary()["mean"]["noise_sd"] == pytest.approx(0.3, rel=0.15)


@pytest.mark.usefixtures("no_chains")
def test_a_noise_that_the_data_push_to_zero_stays_behind_its_wall():
    data = simulated(kernels.Matern52(0.1), 400, 0.0)[0]  # smoother than the model, so less than no noise
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF | {"draws": 500})
    mean, sd = dense_posterior(run)
    assert (np.abs(thetas_of(run).mean(axis=0) - mean) < 0.3 * sd).all()
    np.testing.assert_allclose(thetas_of(run).std(axis=0), sd, rtol=0.2)


@pytest.mark.usefixtures("no_chains")
def test_some_rows_of_a_very_large_map_give_a_wider_posterior_about_the_same_place(monkeypatch, tmp_path):
    data, points, truth = simulated(kernel := kernels.Matern32(0.1), 1000, 0.2)
    whole = thetas_of(fx.fit(data, model=PLAIN, solver="sparse", **BRIEF | {"draws": 500}))
    monkeypatch.setattr(preparation, "MOST_TAUGHT", 400)
    monkeypatch.setattr(family, "ROWS_PICTURED", 200)
    first, *_, last = fx.stream(data, model=PLAIN, solver="sparse", warmup=0, draws=500)
    run, part = last.run, thetas_of(last.run)
    assert first.preview.matrix().sites == 200
    assert said(run, "rests on 400 of the 1,000 rows")
    assert (np.abs(part.mean(axis=0) - whole.mean(axis=0)) < 2 * part.std(axis=0)).all()
    assert (
        0.9
        < (part.std(axis=0) / whole.std(axis=0)).min()
        < 1.3
        < (part.std(axis=0) / whole.std(axis=0)).max()
        < 3
    )
    assert rmse(run, points, truth) < 1.02 * best_possible(kernel, data, 0.2, points, truth)
    run.save(tmp_path / "run.nc")
    assert fx.open_run(tmp_path / "run.nc").notes == run.notes


def test_a_maps_draws_have_the_predicted_spread(medium):
    _, points, run = medium
    draws, predicted = run.sample(points[:40], 100).values.reshape(-1, 40), run.predict(points[:40])
    np.testing.assert_allclose(draws.std(axis=0), predicted["sd"], rtol=0.2)
    assert (np.abs(draws.mean(axis=0) - predicted["mean"]) < 0.25 * predicted["sd"]).all()
