"""One GP's quick paths, against dense algebra and against the paths that they stand for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import fifagp_explore as fx
from fifagp_explore.hodlr import state_space
from fifagp_explore.model import Settings, build_model
from fifagp_explore.sampling.factor.extension import Joined
from fifagp_explore.sampling.mixtures import Question, summarise_exactly
from fifagp_explore.sampling.single.field import SingleField
from fifagp_explore.sampling.single.sampler import build_marginal
from tests import dense
from tests.sampling.test_conditional import UnitVectors

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rough(sites, rows):
    random = np.random.default_rng(0)
    x = np.resize(random.random(sites), rows)
    return fx.from_arrays(x, np.sin(9 * x) + 0.2 * random.normal(size=rows), random.uniform(0.5, 2, rows))


def ladder_of(data, **settings):
    settings = Settings(**settings)
    return build_marginal(build_model(data, settings), settings).ladder


@pytest.mark.parametrize("ratio", [0.05, 1e-9])
def test_a_kalman_conditional_has_the_dense_moments(monkeypatch, ratio):
    monkeypatch.setattr(state_space, "MOST_POINTS_BY_TREE", 10)
    process, pseudo_data = ladder_of(rough(30, 45), kernel="matern32", tolerance=1e-8).whole
    points = np.append(process.nodes[:3], [-2.0, 0.01, 0.3])[:, None]
    assert process.allows_state_space
    joined = Joined(process, pseudo_data, points)
    nodes = np.append(process.nodes, points[3:])
    prior = dense.correlation("matern32", nodes, nodes, 0.1) + process.nugget * np.eye(33)
    gain = np.linalg.solve(prior[:30, :30] + np.diag(ratio / pseudo_data.weights), prior[:30])
    mean = pseudo_data.targets @ gain
    covariance = prior - prior[:, :30] @ gain
    chosen = [0, 1, 2, 30, 31, 32]
    conditional = joined.quickest(0.1, ratio)
    found = conditional.moments(joined.new)
    assert_allclose(found[0], mean[chosen], atol=1e-7)
    assert_allclose(found[1], covariance.diagonal()[chosen], rtol=1e-4)
    draws = conditional.draw(np.full(67, 2.0), UnitVectors())[:, joined.new]
    root = draws[:-1] - draws[-1]
    assert_allclose(draws[-1], mean[chosen], atol=1e-7)
    assert_allclose(root.T @ root, 4 * covariance[np.ix_(chosen, chosen)], atol=1e-10)


@pytest.mark.parametrize("fixed", [{}, {"signal_sd": 1.0, "noise_sd": 0.2}])
def test_a_kalman_fit_has_the_trees_draws_and_shows_exact_ranks(monkeypatch, fixed):
    data = rough(1100, 1300)
    settings = {"kernel": "matern52", "warmup": 0, "draws": 20, **fixed}
    *_, last = fx.stream(data, **settings)
    assert set(last.layout.rank) == {0, 3}
    assert not ladder_of(data, kernel="matern52", tolerance=1e-6).whole.process.allows_state_space
    predicted = last.run.predict([-0.2, 0.5, data.x[0, 0]]).to_array()
    monkeypatch.setattr(state_space, "MOST_POINTS_BY_TREE", 10**6)
    by_tree = fx.fit(data, **settings)
    for name, values in by_tree.traces().items():
        assert_allclose(last.run.traces()[name], values, rtol=1e-5)
    assert_allclose(predicted, by_tree.predict([-0.2, 0.5, data.x[0, 0]]).to_array(), atol=1e-5)


def test_a_long_squared_exponential_that_is_not_condensed_has_the_trees_likelihood():
    data = rough(10_000, 10_500)
    scales = np.array([0.2, 0.02])
    log_ratios = np.array([-3.0, -4.0])
    marginals = [
        build_marginal(build_model(data, settings), settings)
        for settings in (Settings(condense=False), Settings(condense=False, method="paper"))
    ]
    has_form = [
        [each.ladder.whole.process.state_space(scale) is not None for scale in scales] for each in marginals
    ]
    assert has_form == [[True, False], [False, False]]
    assert_allclose(*(each.over(scales, log_ratios) for each in marginals), rtol=1e-9)


def test_quantiles_of_many_awkward_mixtures():
    random = np.random.default_rng(0)
    weights = np.array([0.6, 0.375, 0.025])
    spread = 10 ** random.uniform(-3, 2, 3000)
    means = spread * random.normal(size=(3, 3000))
    sds = np.exp(np.minimum(spread, 3) * random.normal(size=(3, 3000)))
    found = summarise_exactly(0.0, 1.0, weights, means, sds, Question(probabilities=(0.01, 0.5, 0.9)))
    for quantile, probability in zip(found[2:], (0.01, 0.5, 0.9), strict=True):
        below, above = (weights @ norm.cdf(quantile + side * found[1], means, sds) for side in (-2e-5, 2e-5))
        assert (below <= probability).all()
        assert (above >= probability).all()


@pytest.fixture(scope="module")
def small_map():
    random = np.random.default_rng(0)
    x = random.random((43, 2))
    y = np.exp(np.sin(5 * x[:, 0]) * x[:, 1] + 0.1 * random.normal(size=43))
    table = {"a": x[:, 0], "b": x[:, 1], "y": y}
    return fx.load(pd.DataFrame(table), x=["a", "b"], y="y", log=True), random.uniform(-0.3, 1.3, (2100, 2))


@pytest.mark.parametrize("kernel", ["squared_exponential", "matern52"])
def test_many_points_on_a_map_have_the_dense_moments(small_map, kernel):
    data, points = small_map
    ladder = ladder_of(data, kernel=kernel, block_size=8)
    process, pseudo_data = ladder.whole
    located = ladder.factor.locate(points)
    full = dense.correlation(kernel, process.nodes, process.nodes, 0.3) + np.diag(0.01 / pseudo_data.weights)
    gain = np.linalg.solve(full, crossed := dense.correlation(kernel, process.nodes, located, 0.3))
    mean, variance = SingleField(ladder, np.array([0.3]), points, 0).unit_moments(0, 0.01)
    assert_allclose(mean, pseudo_data.targets @ gain, atol=1e-6)
    assert_allclose(variance, 1 - (gain * crossed).sum(axis=0), atol=1e-8)


@pytest.mark.parametrize("asked", [{}, {"noise": True, "level": 0.8, "original_scale": True}])
def test_a_few_conditionals_predict_as_all_of_them_do(monkeypatch, small_map, asked):
    data, points = small_map
    sizes = []
    original = SingleField.unit_moments
    run = fx.fit(data, warmup=0, draws=200)
    points = np.concatenate([data.x, [[9.0, 9.0]], points])
    whole = run.predict(points[:600], **asked)

    def counted(*arguments):
        sizes.append(len((moments := original(*arguments))[0]))
        return moments

    monkeypatch.setattr(SingleField, "unit_moments", counted)
    found = run.predict(points, **asked).isel(point=slice(600))
    assert sizes.count(len(points)) < len(sizes) / 5
    assert abs((found - whole) / whole["sd"]).to_array().max() < 0.012


def test_many_points_keep_a_minute_variance(small_map):
    data, points = small_map
    ladder = ladder_of(data, tolerance=1e-14)
    few, many = (
        SingleField(ladder, np.array([3.0]), own, 0).unit_moments(0, 1e-13)[1]
        for own in (points[:99], points)
    )
    assert few.min() < 1e-12
    assert_allclose(many[:99], few, rtol=0.01)
