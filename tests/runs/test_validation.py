"""Cross-validation and pointwise log-likelihoods, against dense fits that really leave the rows out."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.diagnostics.folds import plan_folds, suited_schemes
from fifagp_explore.runs import validation
from tests import dense

with warnings.catch_warnings(action="ignore"):
    import arviz as az

FIXED = {"kernel": "matern32", "signal_sd": 1.0, "noise_sd": 0.3, "chains": 1, "warmup": 0, "draws": 2}
MONTHS = pd.date_range("2000", periods=60, freq="MS")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def for_arviz(run, **options):
    tree = run.to_datatree(log_likelihood=True, **options)
    return az.from_datatree(tree) if az.__version__.startswith("0.") else tree


def dense_scores(data, folds, length_scale):
    parts = []
    for fitted, scored in folds:
        mean, covariance = dense.posterior(
            data.x[fitted], data.y[fitted], data.x[scored], length_scale, 1.0, 0.3, "matern32"
        )
        parts.append([data.y[scored] - mean, np.sqrt(covariance.diagonal() + 0.09)])
    errors, sd = np.hstack(parts)
    z = errors / sd
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    return [np.sqrt(np.mean(errors**2)), crps.mean(), np.mean(np.abs(z) < 1.96)]


def test_a_series_is_forecast_from_rolling_origins_and_can_lose_to_last_years_value():
    y = 3 * np.sin(np.arange(60) * np.pi / 6) + 0.2 * noise(60)
    order = np.random.default_rng(0).permutation(60)
    data = fx.from_arrays(MONTHS[order], y[order])
    found = fx.fit(data, length_scales=[90], **FIXED).validate()
    folds = [(order < origin, (order >= origin) & (order < origin + 4)) for origin in range(40, 60, 4)]
    np.testing.assert_allclose(found[:3], dense_scores(data, folds, 90), rtol=2e-3)
    assert found["baseline_rmse"] == pytest.approx(np.sqrt(np.mean((y[40:] - y[28:48]) ** 2)))
    assert (found.attrs["scheme"], found.attrs["baseline"]) == ("rolling", "the value a year before")
    assert "4 months ahead" in found.attrs["method"]
    assert [
        word in text for word, text in zip(["worse", "narrow"], found.attrs["warnings"], strict=True)
    ] == [
        True,
        True,
    ]


def test_a_map_is_held_out_in_blocks_beside_the_nearest_place():
    x = np.random.default_rng(0).uniform(0, 10, (80, 2))
    data = fx.from_arrays(x, np.sin(x[:, 0] / 2) + x[:, 1] / 5 + 0.2 * noise(80))
    found = fx.fit(data, model="place(x1, x2)", length_scales=[5], **FIXED).validate()
    folds = plan_folds(data).folds
    assert sorted(np.concatenate([fold.scored for fold in folds])) == list(range(80))
    assert all(sorted([*fitted, *scored]) == list(range(80)) for fitted, scored in folds)
    np.testing.assert_allclose(found[:3], dense_scores(data, folds, 5), rtol=2e-3)
    errors = [data.y[own] - data.y[rest][cdist(x[own], x[rest]).argmin(axis=1)] for rest, own in folds]
    assert found["baseline_rmse"] == pytest.approx(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
    assert found.attrs["warnings"] == []


def test_a_block_keeps_its_rows_far_from_the_fitted_ones_across_the_date_line_and_through_time():
    random = np.random.default_rng(0)
    places = {"longitude": (random.uniform(170, 190, 900) + 180) % 360 - 180, "latitude": noise(900)}
    table = pd.DataFrame(places).merge(pd.DataFrame({"date": MONTHS[:2]}), how="cross")
    data = fx.load(table.assign(v=noise(1800)), x=list(table), y="v")
    x = np.column_stack([data.x[:, 0] % 360, data.x[:, 1]])
    fitted, scored = plan_folds(data).folds[0]
    gaps, spacing = cdist(x[scored], x[fitted]).min(axis=1), np.sort(cdist(x[scored], x))[:, 2]
    assert gaps.min() > 0
    assert np.median(gaps) > 1.5 * np.median(spacing)


def test_anything_else_is_left_out_a_row_at_a_time(wave):
    data = fx.from_arrays(*wave)
    found = fx.fit(data, length_scales=[3], **FIXED).validate()
    folds = [(np.arange(150) != row, [row]) for row in range(150)]
    np.testing.assert_allclose(found[:3], dense_scores(data, folds, 3), rtol=2e-3)
    assert suited_schemes(data) == ["leave-one-out", "rolling"]
    assert suited_schemes(fx.from_arrays(MONTHS[:10], noise(10))) == ["leave-one-out"]


def test_a_step_is_unknown_to_the_forecasts_made_before_it():
    data = fx.from_arrays(np.arange(1950, 1990), 5.0 * (np.arange(40) >= 36) + 0.1 * noise(40))
    run = fx.fit(data, model="joint(step(x, at=1986) + matern12(x))", chains=1, warmup=0, draws=5)
    found = run.validate(horizon=8)
    assert found.attrs["rows"] == 16
    assert found["rmse"] == pytest.approx(2.5, rel=0.1)  # a quarter of the rows miss by 5


def test_a_fold_that_cannot_be_fitted_is_reported():
    y = np.append(np.zeros(22), 1 + noise(8))
    run = fx.fit(fx.from_arrays(MONTHS[:30], y), length_scales=[90], **FIXED)
    with pytest.warns(UserWarning, match="2 of the 5 folds.*constant"):
        assert run.validate().attrs["rows"] == 6
    with pytest.raises(fx.DataError, match="leave-one-out"):
        run.validate(horizon=15)
    for arguments, words in [(["blocks"], "need a map"), (["loo"], "scheme"), (["auto", 16], "half")]:
        with pytest.raises(fx.SettingsError, match=words):
            run.validate(*arguments)


@pytest.mark.parametrize("kind", ["probit", "poisson", "censored"])
def test_a_right_model_is_on_the_diagonal_whatever_its_likelihood(kind):
    x, random = np.linspace(0, 10, 400), np.random.default_rng(1)
    z, people = np.sin(x) + noise(400), random.uniform(1, 5, 400)
    responses = {
        "probit": 1 * (z > 0),
        "poisson": random.poisson(people * np.exp(np.sin(x) - 1)),
        "censored": [f"{each:.3f}" if each > 0 else "<0" for each in z],
    }
    table = pd.DataFrame({"dose": x, "y": responses[kind], "people": people})
    data = fx.load(table, x="dose", y="y", exposure="people" if kind == "poisson" else None)
    likelihood = "gaussian" if kind == "censored" else kind
    run = fx.fit(data, model="joint(matern52(dose))", likelihood=likelihood, chains=1, warmup=5, draws=10)
    found = validation.validate(run.record)
    np.testing.assert_allclose(found.covered, validation.NOMINAL, atol=0.05)
    assert found.score.crps < found.baseline.crps


def test_arviz_gives_the_exact_leave_one_out_density_and_ranks_models_by_it():
    x, grid = np.linspace(0, 10, 30), [0.7, 1.0, 1.5, 2.2, 3.3, 5.0]
    y = 50 + np.sin(x) + 0.3 * noise(30)

    def log_evidence(rows):
        covariances = (dense.correlation("matern32", x[rows], x[rows], each) for each in grid)
        identity, centred = np.eye(rows.sum()), (y - y.mean())[rows]
        return logsumexp(
            [stats.multivariate_normal.logpdf(centred, cov=k + 0.09 * identity) for k in covariances]
        )

    exact = [log_evidence(x == x) - log_evidence(x != each) for each in x]
    data = fx.from_arrays(x, y)
    right = for_arviz(fx.fit(data, length_scales=grid, **FIXED | {"draws": 400, "chains": 2}), draws=200)
    wrong = for_arviz(fx.fit(data, length_scales=[0.01, 0.02], **FIXED | {"draws": 100, "chains": 2}))
    with warnings.catch_warnings(action="ignore"):  # so few distinct weights have no Pareto tail
        found = az.loo(right, pointwise=True)
        assert az.compare({"wrong": wrong, "right": right}).index[0] == "right"
    np.testing.assert_allclose(found.loo_i if hasattr(found, "loo_i") else found.elpd_i, exact, atol=0.03)
    assert right["posterior"].sizes["draw"] == 200


@pytest.mark.parametrize(
    "settings",
    [{"noise": "student"}, {"likelihood": "poisson"}, {"bounds": (0, None)}, {"bounds": (0, 30)}],
    ids=str,
)
def test_a_joint_gps_log_likelihood_is_a_density_of_the_response(settings):
    x = np.linspace(0, 10, 25)
    y = np.exp(1.5 + np.sin(x) + 0.2 * noise(25))
    y = np.rint(y) if "likelihood" in settings else y
    run = fx.fit(fx.from_arrays(x, y), model="joint(matern32(x))", chains=1, warmup=5, draws=1, **settings)
    record, drawn = run.record, {name: trace[0, -1] for name, trace in run.traces().items()}
    model, scale = record.model, record.model.scale
    values, variances = record.engine().observed(record.history.states[0])
    design, signal = model.linear.rows(x[:, None]), drawn["signal_sd"] / scale
    prior = signal**2 * dense.correlation("matern32", x, x, drawn["length_scale"]) + design.T @ design
    precision = np.linalg.inv(prior + np.diag(variances))
    mean = model.centre + scale * (values - precision @ values / precision.diagonal())
    sd = scale * np.sqrt(1 / precision.diagonal() - variances)
    wide, mesh = np.hypot(sd, drawn["noise_sd"]), np.linspace(-8, 8, 4001)[:, None]
    weights = stats.norm.pdf(mesh) * 0.004
    if "noise" in settings:
        (freedom,) = (value for name, value in drawn.items() if "freedom" in name or "df" in name)
        density = np.sum(weights * stats.t.pdf(y, freedom, mean + sd * mesh, drawn["noise_sd"]), axis=0)
    elif "likelihood" in settings:
        density = np.sum(weights * stats.poisson.pmf(y, np.exp(mean + wide * mesh)), axis=0)
    else:
        ends = [stats.norm.cdf(model.likelihood.warp.latent(y + step), mean, wide) for step in (-1e-5, 1e-5)]
        density = (ends[1] - ends[0]) / 2e-5
    found = run.to_datatree(log_likelihood=True)["log_likelihood"]["y"][0, 0]
    np.testing.assert_allclose(found, np.log(density), atol=5e-3)


def test_a_products_log_likelihood_is_given_each_draw_and_per_unit_of_the_loaded_response():
    table = pd.MultiIndex.from_product([range(6), range(5)], names=["a", "b"]).to_frame(index=False)
    table["v"] = np.exp(table.a * table.b / 10 + 0.2 * noise(30))
    run = fx.fit(fx.load(table, x=["a", "b"], y="v", log=True), model="a * b", warmup=20, draws=8)
    tree = run.to_datatree(log_likelihood=True, draws=4)
    f, sd = np.exp(run.sample(run.data, 4).values), tree["posterior"]["noise_sd"].values[..., None]
    np.testing.assert_allclose(
        tree["log_likelihood"]["y"], stats.lognorm.logpdf(table.v.values, sd, scale=f), atol=0.01
    )


def test_a_state_with_almost_no_noise_does_not_flatter_the_log_likelihood():
    from fifagp_explore.diagnostics.pointwise import log_likelihoods

    record = fx.fit(fx.from_arrays(np.arange(40), noise(40).cumsum()), kernel="matern12", draws=1).record
    states = [record.history.states[0]._replace(noise_variance=each) for each in (1e-4, 1e-10)]
    np.testing.assert_allclose(*log_likelihoods(record, states), atol=0.01)


def test_the_command_line(wave, tmp_path, capsys):
    (run := fx.fit(fx.from_arrays(*wave), length_scales=[3], **FIXED)).save(path := tmp_path / "run.nc")
    assert main(["validate", str(path), "--json", "--log-likelihood", str(tmp_path / "draws.nc")]) == 0
    assert json.loads(capsys.readouterr().out)["crps"] == pytest.approx(run.validate()["crps"])
    with xr.open_datatree(tmp_path / "draws.nc") as tree:
        assert tree["log_likelihood"]["y"].shape == (1, 2, 150)
    assert main(["validate", str(path), "--scheme", "blocks"]) == 1
    assert "--scheme leave-one-out" in capsys.readouterr().err
