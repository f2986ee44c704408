import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.plots import reduce, style
from fifagp_explore.plots.chains import GridPlot
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.plots.rank_map import DENSE_COLOUR, RankMap
from fifagp_explore.sampling.watch import Curve


def columns(plot, name):
    return {key: np.asarray(values) for key, values in plot.figure.select_one({"name": name}).data.items()}


def test_the_rank_map_tiles_the_matrix_with_its_real_blocks():
    x = np.sort(np.random.default_rng(0).random(203))
    matrix = fx.hodlr.compress(fx.kernels.SquaredExponential(0.3), x, 1e-8, 50)
    plot = RankMap()
    plot.show(matrix.layout)
    blocks, labels = columns(plot, "blocks"), columns(plot, "labels")
    cover, dense = np.zeros((2, 203, 203))
    for left, right, top, bottom, colour in zip(*list(blocks.values())[:5], strict=True):
        cover[top:bottom, left:right] += 1
        dense[top:bottom, left:right] = colour == DENSE_COLOUR
    assert (cover == 1).all()
    written = dict(zip(zip(labels["y"], labels["x"], strict=True), labels["text"], strict=True))
    for block in matrix.blocks:
        assert written[block.rows.mean() + 0.5, block.columns.mean() + 0.5] == str(block.rank)
        assert not dense[np.ix_(block.rows, block.columns)].any()
    assert dense.sum() == 203**2 - 2 * sum(len(b.rows) * len(b.columns) for b in matrix.blocks)


def test_a_deep_rank_map_stays_small_and_opens_on_zoom():
    plot = RankMap()
    plot.show(fx.hodlr.compress(fx.kernels.Matern12(1.0), np.arange(20_000), block_size=4).layout)
    assert len(columns(plot, "blocks")["left"]) < 300
    assert plot.on_hover(5050, 5050).startswith("Smaller blocks")
    plot.on_zoom(5000, 5100, 5100, 5000)
    assert len(columns(plot, "blocks")["left"]) < 300
    assert plot.on_hover(5050, 5050).startswith("Dense block")


def test_the_band_is_the_curves_own(wave):
    plot, x = FitPlot(fx.from_arrays(*wave)), np.linspace(1, 9, 50)
    plot.show(Curve(x, np.sin(x), np.full(50, 0.5), np.sin(x) - 0.98, np.sin(x) + 0.98, ()), None)
    np.testing.assert_allclose(columns(plot, "band")["upper"], np.sin(x) + 0.98, atol=1e-4)


def test_thinning_keeps_every_spike():
    x, y = np.linspace(0, 1, 100_000), np.zeros(100_000)
    y[[17, 99_999]], y[50_001] = 3, -2
    thin_x, thin_y = reduce.outline(x, y, 100)
    assert len(thin_x) <= 200
    assert (np.diff(thin_x) >= 0).all()
    assert sorted(set(thin_y)) == [-2, 0, 3]


def test_density_is_a_histogram():
    x, y = np.random.default_rng(0).random((2, 5000))
    expected = np.histogram2d(y, x, (7, 11), [(0, 1), (0, 1)])[0]
    assert np.array_equal(reduce.density(x, y, (0, 1), (0, 1), (7, 11)), expected)


def test_the_grid_plot_shows_shares_of_the_draws():
    plot = GridPlot()
    plot.show(np.array([1.0, 2.0, 4.0]), np.array([[1.0, 4.0], [4.0, 4.0]]))
    assert list(columns(plot, "grid_posterior")["share"]) == [0.25, 0, 0.75]


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.34512, "0.345"), (1058.2, "1,058"), (7e-5, "7.00e-05")]
)
def test_numbers_are_short(value, text):
    assert style.three_figures(value) == text


@pytest.mark.parametrize(
    ("count", "text"), [(0, "0 B"), (1_920_000, "1.9 MB"), (8e12, "8.0 TB"), (39.6e6, "40 MB")]
)
def test_sizes_are_short(count, text):
    assert style.in_bytes(count) == text
