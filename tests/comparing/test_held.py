"""A held fit's quick solutions, against dense algebra."""

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.comparing import held as holding
from fifagp_explore.comparing.held import Canvas, HeldFit, Wish
from fifagp_explore.data.samples import simulate_surface
from fifagp_explore.frames.blocks import Blocks
from fifagp_explore.frames.plane import default_plane
from tests import dense

BEYOND = Canvas(None, (0, 13))


@pytest.fixture(scope="module")
def held(wave):
    return HeldFit(fx.fit(fx.from_arrays(*wave), warmup=0, draws=30).record)


def kriged(x, y, points, length_scale, signal_sd, noise_sd):
    def covariance(rows, columns):
        return signal_sd**2 * dense.correlation("squared_exponential", rows, columns, length_scale)

    gain = np.linalg.solve(covariance(x, x) + noise_sd**2 * np.eye(len(x)), covariance(x, points)).T
    return y.mean() + gain @ (y - y.mean()), np.sqrt(
        signal_sd**2 - np.sum(gain * covariance(points, x), axis=1)
    )


@pytest.mark.parametrize("length_scale", [None, 0.3])
def test_the_exact_answer_is_dense_algebras_and_the_error_is_the_largest_gap_from_it(
    wave, held, length_scale
):
    loose, tight = (
        held.solve(Wish(held.way(each, 16, 30, "hodlr"), 0, length_scale), BEYOND) for each in (1e-2, 1e-10)
    )
    own = loose.experiment.hyperparameters | ({"length_scale": length_scale} if length_scale else {})
    mean, sd = kriged(*wave, loose.points[:, 0], **own)
    np.testing.assert_allclose(loose.attempt.reference[:2], [mean, sd], rtol=1e-5)
    assert loose.points.max() == 13
    assert loose.attempt.error == pytest.approx(
        np.abs((loose.attempt.estimate.mean - mean) / sd).max(), rel=1e-3
    )
    assert tight.attempt.error < 1e-4 < 0.1 < loose.attempt.error
    assert tight.attempt.rank > loose.attempt.rank


def test_only_the_picked_components_length_scale_moves(wave):
    run = fx.fit(
        fx.from_arrays(*wave), model="joint(matern52(x, range=long) + matern32(x))", warmup=0, draws=5
    )
    held = HeldFit(run.record)
    before, after = (held.solve(Wish(held.own_way, 1, each), BEYOND) for each in (None, 0.05))
    assert after.experiment.length_scales == before.experiment.length_scales | {1: 0.05}
    assert after.attempt.matrix.length_scale == 0.05
    assert np.abs(after.attempt.reference.mean - before.attempt.reference.mean).max() > 0.01


def test_hodlr_on_a_large_map_is_thinned_and_a_block_couples_two_regions(monkeypatch):
    monkeypatch.setattr(holding, "_MOST_ON_A_MAP", 120)
    random = np.random.default_rng(0)
    x = random.random((300, 2)) * [3, 1]
    data = fx.from_arrays(x, np.sin(3 * x[:, 0]) + x[:, 1] + 0.1 * random.normal(size=300))
    run = fx.fit(data, model="joint(matern52(place(x1, x2)))", solver="sparse", warmup=0, draws=5)
    held, canvas = HeldFit(run.record), Canvas(default_plane(data))
    sparse, thinned = (held.solve(Wish(held.way(1e-5, 16, 10, each)), canvas) for each in ("sparse", "hodlr"))
    assert (sparse.experiment.thinned_from, sparse.attempt.sparsity.size) == (0, 300)
    assert (thinned.experiment.thinned_from, thinned.attempt.layout.tree.stop[0]) == (300, 120)
    blocks = Blocks(thinned.attempt.matrix, None, run.record.model, 0)
    west, east = blocks.inputs_between(0, 60), blocks.inputs_between(60, 120)
    assert len(west) + len(east) == 300
    assert np.quantile(west[:, 0], 0.95) < np.quantile(east[:, 0], 0.05)
    above = np.count_nonzero(blocks.spectrum(0) > 1e-5)
    assert above == pytest.approx(thinned.attempt.layout.entry_rank[0], abs=3)


def test_a_sum_of_terms_that_was_stopped_in_warm_up_can_be_solved():
    data = fx.from_arrays(*simulate_surface("g2", 200))
    run = next(each.run for each in fx.stream(data, terms=2, warmup=10**5) if each.run)
    held = HeldFit(run.record)
    attempt = held.solve(Wish(held.own_way), Canvas(default_plane(data))).attempt
    assert attempt.error < 0.01 < np.median(attempt.reference.sd)
