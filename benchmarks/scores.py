"""`model="auto"` on the sample maps, beside scikit-learn: `python -m benchmarks.scores`.

Each map is cut into 12 by 12 blocks, and one block in six is held out. The peer is a Matérn 3/2 with a
length-scale for each axis, by maximum likelihood. It is dense, so a grid is cut to a window that it can fit.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import fifagp_explore as fx
from benchmarks.series import normal_crps

BLOCKS = 12
WINDOW = 1200  # cells
NEIGHBOURS = 8  # whose differences from a row measure its roughness


def maps() -> Iterator[tuple[str, fx.Data]]:
    yield "`stations`", fx.sample_data("stations")
    terrain = fx.sample_data("terrain")
    yield "`terrain`, a window", terrain.rows(KDTree(terrain.x).query(terrain.x.mean(axis=0), WINDOW)[1])
    yield (
        "`terrain`, at random cells",
        terrain.rows(np.random.default_rng(0).permutation(len(terrain.y))[:WINDOW]),
    )


def in_held_blocks(x: np.ndarray) -> np.ndarray:
    cells = ((x - x.min(axis=0)) / np.ptp(x, axis=0) * BLOCKS).astype(int).clip(max=BLOCKS - 1)
    return np.random.default_rng(0).permutation(BLOCKS**2)[cells @ [BLOCKS, 1]] % 6 == 0


def peer(known: fx.Data, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre = known.x.mean(axis=0)
    sd = known.x.std(axis=0)
    kernel = ConstantKernel() * Matern([0.5, 0.5], nu=1.5) + WhiteKernel(0.01, (1e-8, 1))
    fitted = GaussianProcessRegressor(kernel, normalize_y=True).fit((known.x - centre) / sd, known.y)
    return fitted.predict((points - centre) / sd, return_std=True)


def roughness(known: fx.Data, points: np.ndarray) -> np.ndarray:
    """The mean square difference of rows from their neighbours, over the 3√n rows nearest to each point."""
    tree = KDTree(known.x)
    own = np.mean((known.y[tree.query(known.x, NEIGHBOURS + 1)[1][:, 1:]] - known.y[:, None]) ** 2, axis=1)
    return own[tree.query(points, round(3 * np.sqrt(len(own))))[1]].mean(axis=1)


def main() -> None:
    print("| Map | Rows | CRPS over the peer's | Coverage | In the roughest fifth | The peer's there |")
    print("|---" * 6 + "|")
    for name, data in maps():
        is_held = in_held_blocks(data.x)
        known = data.rows(~is_held)
        held = data.rows(is_held)
        band = fx.fit(known, model="auto", progress=False).predict(held, noise=True)
        mean, sd = peer(known, held.x)
        ratio = normal_crps(held.y, band["mean"], band["sd"]) / normal_crps(held.y, mean, sd)
        is_covered = (band["lower"].values <= held.y) & (held.y <= band["upper"].values)
        rough = roughness(known, held.x)
        is_rough = rough >= np.quantile(rough, 0.8)
        shares = (is_covered, is_covered[is_rough], (np.abs(held.y - mean) < 1.96 * sd)[is_rough])
        print(
            "",
            name,
            f"{len(known.y):,}",
            f"{ratio:.2f}",
            *(f"{each.mean():.2f}" for each in shares),
            "",
            sep=" | ",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
