"""model="auto" and the sparse solver on maps, from the fit to its file."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore import kernels
from fifagp_explore.model import Settings
from fifagp_explore.model.coordinates import on_globe
from fifagp_explore.sampling.automatic import surfaces
from fifagp_explore.sampling.automatic.geometry import geometry_of
from fifagp_explore.sampling.automatic.products import better_products
from fifagp_explore.sampling.joint import kinds, sparse_family
from tests.maps import BRIEF, drawn, loaded, rmse, stretched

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


def test_two_scales_are_found_and_a_hole_is_covered():
    kernel, random = kernels.Matern52(0.4) + 0.1 * kernels.Matern32(0.03), np.random.default_rng(0)
    x = random.random((1300, 2))
    y, is_seen = drawn(kernel, x) + 0.05 * random.standard_normal(len(x)), np.abs(x - 0.5).max(axis=1) > 0.17
    data = loaded("xy", x[is_seen], y[is_seen])
    run = fx.fit(data, model="auto", **BRIEF)
    assert run.model.count("place(x, y)") >= 2
    band = run.predict(x[~is_seen], noise=True)
    assert np.mean((band["lower"] < y[~is_seen]) & (y[~is_seen] < band["upper"])) > 0.88
    assert rmse(run, x[~is_seen], y[~is_seen]) < 1.1 * best_possible(
        kernel, data, 0.05, x[~is_seen], y[~is_seen]
    )
    parts = run.components(x[:20])["mean"].sum("component")
    np.testing.assert_allclose(parts, run.predict(x[:20])["mean"], atol=0.01)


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
    assert found == ((("lon", "lat"),), (("time",), ("depth",)), (("slope",),), ("time",))
    assert geometry_of(loaded(["dose", "mass"], x[:, :2] * [1, 900], x[:, 3])).where == (("dose",), ("mass",))


def test_the_solver_and_the_products_are_chosen_by_size():
    def first(x, **settings):
        data = fx.from_arrays(x, np.sin(np.arange(len(x))))
        return surfaces.first_guess(data, Settings.from_keywords({"model": "auto", **settings}))

    random = np.random.default_rng(0)
    assert "solver=hodlr" in first(random.random((50, 2)))
    assert "solver=sparse" in first(random.random((50, 2)), neighbours=10)
    assert "solver=sparse" in first(random.random((500, 2)))
    assert "solver=hodlr" in first(random.random((500, 2)), solver="hodlr")
    assert "solver=sparse" in first(np.argwhere(np.ones((60, 60, 60))))
    assert "terms" in first(np.argwhere(np.ones((70, 70, 70))))
    many = fx.fit(
        fx.from_arrays(x := random.random((40, 7)), x.sum(axis=1)), model="auto", **BRIEF | {"draws": 2}
    )
    assert said(many, "The paper's products are kept: among 7 inputs")


@pytest.fixture(scope="module")
def medium():
    data, points, _ = simulated(kernels.Matern32(0.2), 500, 0.3)
    return data, points, fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)


def test_the_fitted_normal_is_declared_and_agrees_with_the_exact_chain(medium):
    data, _, run = medium
    exact = fx.fit(data, model=PLAIN, solver="sparse", method="exact", **BRIEF)
    assert said(run, "drawn from a normal")
    assert said(run, "30 neighbours")
    assert not said(exact, "drawn from a normal")
    assert run.warnings == []
    own, theirs = run.summary(), exact.summary()
    assert (np.abs(own["mean"] - theirs["mean"]) < 0.6 * theirs["sd"]).all()
    np.testing.assert_allclose(own["sd"], theirs["sd"], rtol=0.45)


def test_a_sparse_run_is_saved_extended_and_repeated_exactly(medium, tmp_path):
    data, points, run = medium
    run.save(tmp_path / "run.nc")
    opened = fx.open_run(tmp_path / "run.nc")
    assert opened.notes == run.notes
    assert opened.predict(points).equals(run.predict(points))
    with ThreadPoolExecutor(1) as executor:  # whose engine is built anew from what a worker is sent
        longer = fx.fit(data, model=run.model, executor=executor, **BRIEF | {"draws": 130})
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


def test_products_are_kept_for_the_papers_surfaces_and_not_for_a_rough_one():
    settings = Settings.from_keywords({"model": "auto"})
    for name in ("g1", "g2"):
        assert "fit better" in better_products(fx.sample_data(name), settings).notes[0]
    for kernel, noise_sd in ((kernels.Matern32(0.3), 0.1), (kernels.Matern12(0.2), 1.0)):
        data = simulated(kernel, 1200, noise_sd)[0]
        assert better_products(fx.from_arrays(data.x, data.y), settings) is None


def test_copied_rows_do_not_pass_for_noise_free_replicates(medium):
    data = medium[0].rows(np.r_[:500, :250])
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)
    assert said(run, "exact copies")
    assert run.summary()["mean"]["noise_sd"] == pytest.approx(0.3, rel=0.3)


def test_a_large_maps_mode_is_that_of_its_whole_likelihood(medium, monkeypatch):
    data, _, run = medium
    monkeypatch.setattr(sparse_family, "SKETCH_ROWS", 100)
    monkeypatch.setattr(sparse_family, "_LARGER_SKETCH_ROWS", 200)
    monkeypatch.setattr(sparse_family, "_SECONDS_MEASURING", 0)
    monkeypatch.setattr(sparse_family, "_ROWS_PICTURED", 200)
    first, *_, last = fx.stream(data, model=PLAIN, solver="sparse", warmup=0, draws=100)
    assert first.glimpse.matrix().sites == 200
    own, theirs = last.run.summary(), run.summary()
    assert (np.abs(own["mean"] - theirs["mean"]) < 0.6 * theirs["sd"]).all()


def dense_curvature(run):
    """The exact log posterior's slopes and curvatures, in the sds of the normal that stands in for it."""
    family = run.record.family
    model, space, survey = family.model, family.space, family.survey
    sites, design = model.frame.sites, model.design(model.frame.sites)
    y = np.bincount(model.frame.site_of_row, model.response)

    def height(position):
        theta = space.theta(position := survey.bent(position))
        noise = np.exp(2 * theta[model.noise_at]) * np.eye(len(y))
        root = np.linalg.cholesky(model.kernel(theta).between(sites, sites) + design.T @ design + noise)
        return (
            space.log_prior(position)
            - np.log(root.diagonal()).sum()
            - np.sum(np.linalg.solve(root, y) ** 2) / 2
        )

    mode, variances, axes = survey.modes[0].position, *np.linalg.eigh(survey.modes[0].covariance)
    up, down = (
        np.array([height(mode + way * step) for step in (axes * variances**0.5).T]) for way in (1, -1)
    )
    return (up - down) / 2, 2 * height(mode) - up - down


def test_a_noise_that_the_data_push_to_zero_has_the_curvature_of_its_wall(monkeypatch):
    data = simulated(kernels.Matern52(0.1), 700, 0.0)[0]  # smoother than the model, so less than no noise
    monkeypatch.setattr(sparse_family, "_SECONDS_MEASURING", 0)
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)
    slopes, curvatures = dense_curvature(run)
    assert np.abs(slopes).max() < 1
    np.testing.assert_allclose(curvatures, 1, atol=0.4)


def test_some_rows_of_a_very_large_map_give_a_wider_posterior_about_the_same_place(monkeypatch, tmp_path):
    data, points, truth = simulated(kernel := kernels.Matern32(0.1), 1500, 0.2)
    monkeypatch.setattr(sparse_family, "SKETCH_ROWS", 200)
    monkeypatch.setattr(sparse_family, "_LARGER_SKETCH_ROWS", 600)
    monkeypatch.setattr(sparse_family, "SECONDS_CLIMBING", 0)
    run = fx.fit(data, model=PLAIN, solver="sparse", **BRIEF)
    assert said(run, "rests on 600 of the 1,500 rows")
    slopes, curvatures = dense_curvature(run)
    assert np.abs(slopes / curvatures).max() < 2  # the exact mode is within two of its sds
    assert (curvatures > 0.8).all()
    assert 1.5 < curvatures.max() < 6
    assert rmse(run, points, truth) < 1.02 * best_possible(kernel, data, 0.2, points, truth)
    run.save(tmp_path / "run.nc")
    assert fx.open_run(tmp_path / "run.nc").notes == run.notes


def test_a_maps_draws_have_the_predicted_spread(medium):
    _, points, run = medium
    draws, predicted = run.sample(points[:40], 100).values.reshape(-1, 40), run.predict(points[:40])
    np.testing.assert_allclose(draws.std(axis=0), predicted["sd"], rtol=0.2)
    assert (np.abs(draws.mean(axis=0) - predicted["mean"]) < 0.25 * predicted["sd"]).all()
