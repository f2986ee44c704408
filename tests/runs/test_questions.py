"""Rates, totals and area means against dense algebra, and what each question takes and refuses."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.linalg import block_diag
from scipy.stats import norm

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


RING = shapely.box(1, 1, 5, 4).difference(shapely.box(2, 2, 4, 3))
ISLANDS = shapely.MultiPolygon([shapely.Polygon([(6, 6), (9, 6), (6, 9)]), shapely.box(1, 8, 2, 9)])


def fine_cells(geometry):
    """Centres of cells whose edges follow these shapes' own, with equal weights but on the diagonal."""
    centres = np.stack(np.meshgrid(*[np.arange(1 / 12, 10, 1 / 6)] * 2), axis=-1).reshape(-1, 2)
    pieces = shapely.intersection(shapely.box(*(centres - 1 / 12).T, *(centres + 1 / 12).T), geometry)
    pieces = pieces[shapely.area(pieces) > 1e-9]
    return shapely.get_coordinates(shapely.centroid(pieces)), shapely.area(pieces) / geometry.area


@pytest.mark.parametrize("name", ["sparse_map", "one_gp_map", "joint_map"])
def test_area_means_with_holes_and_parts(name):
    (ring, first), (islands, second) = map(fine_cells, (RING, ISLANDS))
    found = fitted(name).run.zonal({"ring": RING, "islands": shapely.geometry.mapping(ISLANDS)})
    assert found["group"].values.tolist() == ["ring", "islands"]
    np.testing.assert_allclose(found["area"], [10, 5.5])
    fitted(name).check(found, np.vstack([ring, islands]), block_diag(first, second))


@pytest.mark.parametrize("name", ["sparse_map", "joint_map"])
def test_a_joint_map_needs_no_draws_and_agrees_with_them(name):
    run = fitted(name).run
    exact, drawn = run.zonal(RING), run.zonal(RING, above=0)
    assert (exact.attrs["draws"], drawn.attrs["draws"]) == (0, 4000)
    np.testing.assert_allclose(drawn[list(exact)].to_array(), exact.to_array(), atol=0.1 * exact["sd"].item())


def test_a_rate_of_precise_data_is_not_smoothed_by_the_step_that_the_nugget_forces():
    x = np.linspace(0, 10, 200)
    data = fx.from_arrays(x, np.sin(x) + 0.004 * np.random.default_rng(4).normal(size=200))
    model, points = Fitted(fx.fit(data, **BRIEF), "squared_exponential"), np.array([[3.1], [6.2]])
    model.check(
        model.run.rate(points), np.vstack([points - 1e-3, points + 1e-3]), np.kron([-500, 500], np.eye(2))
    )


def test_the_share_above_a_threshold_is_the_mean_chance_of_exceeding_it():
    model, (points, weights) = fitted("one_gp_map"), fine_cells(ISLANDS)
    mean, sd = model.exact(points, np.eye(len(points)))
    found = model.run.zonal(ISLANDS, above=0.1).squeeze()
    assert found["share"] == pytest.approx(weights @ norm.sf(0.1, mean, sd), abs=0.01)
    assert 0 < found["share_lower"] < found["share"] < found["share_upper"] < 1


def test_suggestions_do_nearly_as_well_as_the_best_of_all_sets():
    x = np.r_[np.linspace(0, 2, 15), np.linspace(8, 10, 15)]
    settings = {"length_scales": [1.5], "signal_sd": 1.0, "noise_sd": 0.2}
    run, candidates = fx.fit(fx.from_arrays(x, np.sin(x)), **settings, **BRIEF), np.linspace(0, 10, 31)

    def left(more):
        seen = np.r_[x, more]
        return np.trace(dense.posterior(seen, seen, np.linspace(0, 10, 100), 1.5, 1.0, 0.2)[1])

    found = run.suggest(2, candidates)
    # The best single point is in the middle of the gap, and is in no good pair.
    assert left(found["x"]) < 1.03 * min(map(left, combinations(candidates, 2)))
    assert found.attrs["variance_left"] == pytest.approx(left(found["x"]) / left([]), rel=0.1)
    with pytest.raises(fx.SettingsError, match="at most 2 can be chosen"):
        run.suggest(3, [1, 2, 2])


def test_suggestions_on_a_map_keep_among_the_data_and_can_be_predicted_at():
    run = fitted("one_gp_map").run
    found = run.suggest(4)
    assert (list(found), len(found.drop_duplicates())) == (["x", "y"], 4)
    assert shapely.intersects_xy(shapely.multipoints(PLACES).convex_hull, found["x"], found["y"]).all()
    assert run.predict(found)["sd"].min() > run.predict(PLACES)["sd"].median()


@pytest.fixture(scope="module")
def tides():
    """Daily at nine by the clocks of Berlin, until just before they go forward."""
    stamps = pd.date_range("2022-12-20 09:00", "2023-03-24 09:00", tz="Europe/Berlin")
    levels = 2 + np.arange(len(stamps)) / 50 + 0.1 * np.random.default_rng(2).normal(size=len(stamps))
    table = pd.DataFrame({"time": stamps, "Water level (m)": levels})
    return fx.fit(fx.load(table), model="joint(line(time) + matern12(time))", **BRIEF)


def test_a_forecast_keeps_the_clock_and_has_units(tides):
    found = tides.forecast(3, noise=True)
    stamps = pd.date_range("2023-03-25 09:00", periods=3, tz="Europe/Berlin")
    assert found.identical(tides.predict(stamps, noise=True))
    assert found["mean"].attrs["units"] == "m"
    with pytest.raises(fx.SettingsError, match="steps must be"):
        tides.forecast(0)
    with pytest.raises(fx.SettingsError, match="no input is a time"):
        fitted("one_gp_map").run.forecast(1)


def test_a_rough_curve_gives_its_change_over_a_stated_step(tides):
    at = tides.data.x[40:41]
    for found, step in ((tides.rate(at), 1), (tides.rate(at, step=30), 30)):
        ends = tides.predict(at + np.array([[-step / 2], [step / 2]]))["mean"].values
        assert found["mean"].item() == pytest.approx((ends[1] - ends[0]) / step)
        assert (
            f"Matérn 1/2 component has no derivative. This is the mean rate over a step of {step} day"
            in found.note
        )
    assert (found["mean"].attrs["units"], found["lower"].item() > 0) == ("m per day", True)
    with pytest.raises(fx.SettingsError, match="along='x' or 'y'"):
        fitted("one_gp_map").run.rate(PLACES[:1])


def test_periods_follow_the_datas_clock(tides):
    points = pd.to_datetime(["2022-12-31 22:30Z", "2022-12-31 23:30Z", "2023-01-02 12:00Z"])
    years = tides.aggregate(points, by="year")
    assert (years["group"].values.tolist(), years["points"].values.tolist()) == ([2022, 2023], [1, 2])
    assert tides.aggregate(points, by="week")["group"].values.tolist() == ["2022-W52", "2023-W01"]
    named = tides.aggregate(pd.DataFrame({"time": points, "crew": list("bab")}), by="crew")
    assert named["points"].sel(group="b") == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"by": "fortnight"}, "one of year"),
        ({"by": [1]}, "each of the 2"),
        ({"by": [1, None]}, "point 1"),
        ({"how": "max"}, "how must"),
        ({"by": "month"}, "needs an input of dates"),
    ],
)
def test_bad_groups_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        fitted("one_gp").run.aggregate([1, 2], **arguments)


def test_noisy_draws_add_independent_noise():
    run, points = fitted("one_gp").run, np.full(2000, 5.0)
    noise = run.sample(points, noise=True) - run.sample(points)
    np.testing.assert_allclose(noise.std("point")[0], run.traces()["noise_sd"][0, -12:], rtol=0.06)


def test_counts_are_summed_in_their_own_units():
    """A total is known about as well as a Poisson count of that size, and a new one adds that variance."""
    random, x = np.random.default_rng(3), np.linspace(0, 10, 60)
    table = pd.DataFrame({"x": x, "people": 10.0, "cases": random.poisson(10 * np.exp(np.sin(x / 2)))})
    run = fx.fit(
        fx.load(table, x="x", y="cases", exposure="people"),
        model="joint(matern52(x))",
        likelihood="poisson",
        **BRIEF,
    )
    new = table[:20].assign(people=20.0)
    smooth, noisy = (
        run.aggregate(new, how="sum", noise=noise).to_dataframe().iloc[0] for noise in (False, True)
    )
    assert smooth["mean"] == pytest.approx(2 * table["cases"][:20].sum(), rel=0.05)
    assert smooth["sd"] == pytest.approx(2 * table["cases"][:20].sum() ** 0.5, rel=0.25)
    assert noisy["sd"] ** 2 == pytest.approx(smooth["sd"] ** 2 + smooth["mean"], rel=0.2)
    assert noisy["lower"] % 1 == noisy["upper"] % 1 == 0
    rate = run.rate([7.0]).squeeze()
    assert rate["lower"] < np.cos(3.5) / 2 * np.exp(np.sin(3.5)) < rate["upper"] < 0
