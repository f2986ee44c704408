import holoviews as hv
import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.data.samples import simulate_surface, simulate_test_function
from tests import dense

TOLERANCES = [1e-2, 1e-4, 1e-6, 1e-10]
MEASURES = [
    "tolerance",
    "max_rank",
    "bytes",
    "seconds",
    "nugget",
    "max_entry_error",
    "max_mean_error",
    "band_ratio",
    "kl",
]


@pytest.fixture(scope="module")
def comparison(wave):
    return fx.compare(fx.from_arrays(*wave), TOLERANCES, block_size=16, compressed=0.01)


def test_every_figure_in_the_table_is_what_dense_algebra_gives(wave, comparison):
    (x, y), held = (values[np.argsort(wave[0])] for values in wave), comparison.hyperparameters
    signal, noise, identity = held["signal_sd"] ** 2, held["noise_sd"] ** 2, np.eye(len(x))
    exact = dense.correlation("squared_exponential", x, x, held["length_scale"])

    def posterior(correlation):
        gain = np.linalg.solve(signal * correlation + noise * identity, signal * correlation).T
        return gain @ (y - y.mean()), signal * (correlation - gain @ correlation)

    mean, covariance = posterior(exact)
    assert "exact" in comparison.reference
    assert list(comparison.table.columns[:9]) == MEASURES
    for row in comparison.table.iloc[[0, 1, 2, 4]].itertuples():
        if row.matrix == "hodlr":
            matrix = fx.hodlr.compress(
                fx.kernels.SquaredExponential(held["length_scale"]), x, row.tolerance, 16, nugget=row.nugget
            )
            used, rank = matrix.to_dense(), max(block.rank for block in matrix.blocks)
        else:
            values, vectors = np.linalg.eigh(exact)
            rank = next(k for k in range(1, 150) if np.linalg.norm(values[:-k]) <= 0.01)
            used = vectors[:, -rank:] * values[-rank:] @ vectors[:, -rank:].T
        own_mean, own = posterior(used + row.nugget * identity)
        ours, theirs, shift = own + noise * identity, covariance + noise * identity, own_mean - mean
        ratio = np.linalg.solve(ours, theirs)
        kl = (
            np.trace(ratio) - len(x) - np.linalg.slogdet(ratio)[1] + shift @ np.linalg.solve(ours, shift)
        ) / 2
        sd = np.sqrt(np.diag(covariance))
        expected = (
            rank,
            np.abs(used - exact).max(),
            np.abs(shift / sd).max(),
            np.median(np.sqrt(np.diag(own)) / sd),
            kl,
        )
        assert (
            row.max_rank,
            row.max_entry_error,
            row.max_mean_error,
            row.band_ratio,
            row.kl,
        ) == pytest.approx(expected, rel=1e-3)


def test_the_recommendation_is_the_loosest_tolerance_that_cannot_be_told_apart(wave, comparison):
    assert comparison.recommended == {"tolerance": 1e-6, "block_size": 16}
    assert "1e-06" in comparison.recommendation
    assert fx.compare(fx.from_arrays(*wave), [0.1]).recommended is None


def test_block_sizes_change_the_cost_and_not_the_posterior(wave):
    table = fx.compare(fx.from_arrays(*wave), block_sizes=[8, 150]).table
    assert list(table["block_size"]) == [8, 150]
    assert table["bytes"][0] < table["bytes"][1] == 8 * 150**2
    assert (table["max_mean_error"] < 1e-5).all()


@pytest.mark.parametrize(
    ("arrays", "settings", "reference"),
    [
        (simulate_test_function(4000), {}, "tightest tolerance, 1e-10"),
        (simulate_surface("g1", 200), {"block_size": 16}, "exact"),
        (simulate_surface("g2", 200), {"terms": 2, "warmup": 30, "block_size": 16}, "4 leading factors"),
    ],
    ids=["large", "map", "sum"],
)
def test_errors_fall_with_the_tolerance(arrays, settings, reference):
    comparison = fx.compare(fx.from_arrays(*arrays), TOLERANCES, **settings)
    table = comparison.table
    assert reference in comparison.reference
    assert (np.diff(table["kl"]) < 0).all()
    assert (table["max_entry_error"] <= table["tolerance"]).all()
    assert table["max_mean_error"].iloc[-1] < 1e-3 < table["max_mean_error"].iloc[0]


def test_full_chains_show_a_loose_nugget_eating_the_noise(wave):
    runs = fx.compare(fx.from_arrays(*wave), [0.1, 1e-10], full_chains=True, warmup=0, draws=300).runs
    loose, tight = (run.summary().loc["noise_sd", "mean"] for run in runs.values())
    assert loose < 0.8 * tight


def test_plots_are_holoviews_objects_that_compose(wave, comparison):
    curve = fx.fit(fx.from_arrays(*wave), warmup=0, draws=5).plot()
    maps = fx.fit(fx.from_arrays(*simulate_surface("g1", 300)), terms=1, warmup=0, draws=5).plot()
    layout = curve * hv.HLine(5) + comparison.plot() + maps
    assert len(layout) == 4
    assert len(list(hv.render(layout).select({"type": type(hv.render(curve))}))) == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tolerances": []}, "empty"),
        ({"tolerances": [1]}, "between"),
        ({"compressed": -1}, "positive"),
        ({"kernal": ""}, "kernel"),
    ],
)
def test_bad_arguments_are_named(wave, arguments, cause):
    with pytest.raises(fx.SettingsError, match=cause):
        fx.compare(fx.from_arrays(*wave), **arguments)
