"""Rates, totals and area means against dense algebra, and what each question takes and refuses."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from tests import dense

pytestmark = pytest.mark.filterwarnings(
    "ignore::fifagp_explore.errors.FarFromDataWarning", "ignore::fifagp_explore.errors.BeyondBoundsWarning"
)

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(0, 10, (70, 1))
Y = 5 + np.sin(X[:, 0]) + 0.2 * RANDOM.normal(size=70)
PLACES = RANDOM.uniform(0, 10, (150, 2))
HEIGHTS = np.sin(PLACES[:, 0] / 2) + np.cos(PLACES[:, 1] / 1.5) + 0.2 * RANDOM.normal(size=150)
BRIEF = {"chains": 1, "warmup": 20, "draws": 12}


class Fitted(NamedTuple):
    """A run whose f is one kernel, and a constant with this sd, in sds of the response."""

    run: fx.Run
    kernel: str
    constant_sd: float = 0.0

    def exact(self, points, weights, noise=False):
        """The mean and sd of weights @ f(points), over all the run's draws of its hyperparameters."""
        data, means, variances = self.run.data, [], []
        traces = (self.run.traces()[name].ravel()[-self.run.draws :] for name in NAMES)
        pairs = ((data.x, data.x), (data.x, points), (points, points))
        for length_scale, signal_sd, noise_sd in zip(*traces, strict=True):
            among, across, own = (
                signal_sd**2 * dense.correlation(self.kernel, a, b, length_scale)
                + (self.constant_sd * data.y.std()) ** 2
                for a, b in pairs
            )
            across = across @ weights.T
            gain = np.linalg.solve(among + noise_sd**2 * np.eye(len(among)), across).T
            means.append(weights.sum(axis=1) * data.y.mean() + gain @ (data.y - data.y.mean()))
            own += noise * noise_sd**2 * np.eye(len(own))
            variances.append(np.diag(weights @ own @ weights.T - gain @ across))
        return np.mean(means, axis=0), np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))

    def check(self, found, points, weights, noise=False):
        mean, sd = self.exact(points, weights, noise)
        np.testing.assert_allclose((found["mean"] - mean) / sd, 0, atol=0.1)
        np.testing.assert_allclose(found["sd"], sd, rtol=0.05)
        np.testing.assert_allclose((found["upper"] - found["lower"]) / sd, 2 * 1.96, rtol=0.1)


NAMES = ("length_scale", "signal_sd", "noise_sd")
MAP = fx.load(
    pd.DataFrame({"x": PLACES[:, 0], "y": PLACES[:, 1], "height": HEIGHTS}), x=["x", "y"], y="height"
)
MODELS = {
    "one_gp": (fx.from_arrays(X, Y), {}, "squared_exponential", 0),
    "joint_curve": (fx.from_arrays(X, Y), {"model": "joint(matern32(x))"}, "matern32", 3),
    "sparse_map": (MAP, {"model": "joint(matern32(place(x, y)))", "solver": "sparse"}, "matern32", 3),
    "one_gp_map": (MAP, {"model": "place(x, y)", "kernel": "matern32"}, "matern32", 0),
    "joint_map": (MAP, {"model": "joint(matern32(place(x, y)))", "solver": "hodlr"}, "matern32", 3),
}


@cache
def fitted(name):
    data, settings, *kernel = MODELS[name]
    return Fitted(fx.fit(data, **BRIEF, **settings), *kernel)


def new_points(run, count):
    """Among the data, beyond them, and at one of them."""
    points = np.random.default_rng(1).uniform(-0.5, 11, (count, run.data.x.shape[1]))
    return np.vstack([points[1:], run.data.x[:1]])


@pytest.mark.parametrize("name", MODELS)
def test_a_rate_is_the_derivative(name):
    model = fitted(name)
    points = new_points(model.run, 12)
    shift = np.eye(points.shape[1])[0] * 1e-4
    found = model.run.rate(points, along="x")
    model.check(found, np.vstack([points - shift, points + shift]), np.kron([-5e3, 5e3], np.eye(12)))
    assert "note" not in found.attrs


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("how", "noise"), [("mean", False), ("sum", True)])
def test_means_and_totals(name, how, noise):
    model = fitted(name)
    points = new_points(model.run, 60)
    labels = np.where(points[:, 0] < 4, "west", "east")
    weights = np.array([labels == "east", labels == "west"], float)
    found = model.run.aggregate(points, by=labels, how=how, noise=noise)
    assert found["group"].values.tolist() == ["east", "west"]
    assert found["points"].values.tolist() == weights.sum(axis=1).tolist()
    model.check(found, points, weights / (weights.sum(axis=1)[:, None] if how == "mean" else 1), noise)
