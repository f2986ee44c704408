import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from fifagp_explore import DataError, SettingsError, hodlr, kernels
from tests import dense

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
TOLERANCES = [10.0**-power for power in range(1, 15)]


def arrange(shape, n, seed):
    """Points in about [0, 1], shuffled, in the arrangements that break careless compression."""
    random = np.random.default_rng(seed)
    if shape == "uniform":
        return random.random(n)
    if shape == "regular":
        return random.permutation(n) / n
    if shape == "clusters":
        cluster = random.integers(5, size=n)
        return random.random(5)[cluster] + 10 ** random.uniform(-6, -2, 5)[cluster] * random.normal(size=n)
    if shape == "ties":
        return random.integers(max(n // 8, 1), size=n) * 8 / n + 1e-12 * random.integers(2, size=n)
    return 10 ** random.uniform(-8, 0, n)


cases = st.fixed_dictionaries(
    {
        "name": st.sampled_from(list(dense.KERNELS)),
        "shape": st.sampled_from(["uniform", "regular", "clusters", "ties", "decades"]),
        "n": st.integers(1, 600),
        "seed": st.integers(0, 1000),
        "length_scale": st.integers(-50, 20).map(lambda tenths: 10 ** (tenths / 10)),
        "tolerance": st.sampled_from(TOLERANCES),
        "block_size": st.sampled_from([4, 5, 16, 33, 64, 200]),
    }
)


def build(name, shape, n, seed, length_scale, tolerance, block_size, nugget=None):
    x = arrange(shape, n, seed)
    period = 0.37 if seed % 2 else 1.01
    kernel = dense.make_kernel(name, length_scale, period)
    matrix = hodlr.compress(kernel, x, tolerance, block_size, nugget=nugget)
    # The reference's sine loses this much where the distance is many length-scales.
    slack = 4e-16 / min(length_scale, 1) if name == "periodic" else 0
    return matrix, dense.correlation(name, x, x, length_scale, period), slack


@settings(SEEDED, max_examples=400)
@given(cases)
def test_every_entry_is_within_the_tolerance(case):
    matrix, exact, slack = build(**case)
    assert np.abs(matrix.to_dense() - exact).max() <= case["tolerance"] + slack


@settings(SEEDED, max_examples=300)
@given(cases)
def test_the_nugget_always_gives_a_factor(case):
    nugget = hodlr.nugget_for(case["tolerance"], case["n"])
    matrix, exact, slack = build(**case, nugget=nugget)
    assert np.abs(matrix.to_dense() - exact).max() <= case["tolerance"] + slack
    root = matrix.factorize(nugget).sqrt(np.eye(case["n"]))
    assert np.abs(root @ root.T - matrix.to_dense() - nugget * np.eye(case["n"])).max() < 1e-11


@pytest.mark.parametrize("shape", ["uniform", "clusters", "ties"])
def test_a_nearly_singular_leaf_is_factorised_to_rounding(shape):
    for n in range(2, 129):
        nugget = hodlr.nugget_for(1e-14, n)
        matrix, exact, _ = build("squared_exponential", shape, n, n, 0.3, 1e-14, 128)
        root = matrix.factorize(nugget).sqrt(np.eye(n))
        assert np.abs(root @ root.T - exact - nugget * np.eye(n)).max() < 5e-15


@settings(SEEDED, max_examples=150)
@given(cases, st.floats(-4, 2))
def test_algebra_matches_dense(case, power):
    case = case | {"tolerance": min(case["tolerance"], 1e-8)}
    matrix, _, _ = build(**case)
    random = np.random.default_rng(0)
    diagonal = 10**power * random.uniform(1, 9, case["n"])
    b = random.normal(size=(case["n"], 2))
    entries = matrix.to_dense()
    full = entries + np.diag(diagonal)
    factor = matrix.factorize(diagonal)
    np.testing.assert_allclose(matrix @ b, entries @ b, atol=1e-11)
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(full, b), atol=1e-7 / diagonal.min())
    np.testing.assert_allclose(factor.solve(b[:, 0]), factor.solve(b)[:, 0], atol=1e-7 / diagonal.min())
    np.testing.assert_allclose(factor.whiten(factor.sqrt(b)), b, atol=1e-9)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(full)[1], abs=1e-7)
    schur = np.diag(entries - entries @ np.linalg.solve(full, entries))
    np.testing.assert_allclose(factor.schur_diagonal(), schur, atol=1e-10)


@settings(SEEDED, max_examples=300)
@given(cases, st.sampled_from([0.02, 0.3, 0.9]), st.booleans(), st.integers(-6, 0))
def test_a_huge_diagonal_acts_as_an_unobserved_point(case, share, in_one_interval, power):
    matrix, _, _ = build(**case | {"tolerance": 1e-13})
    random = np.random.default_rng(0)
    x = arrange(case["shape"], case["n"], case["seed"])
    entries = matrix.to_dense()
    score = np.abs(x - np.median(x)) if in_one_interval else random.random(case["n"])
    seen = score <= np.quantile(score, share)
    diagonal = np.where(seen, 10.0**power, 1e40)
    y = seen * np.sin(x)
    gain = np.linalg.solve(entries[np.ix_(seen, seen)] + np.diag(diagonal[seen]), entries[seen]).T
    factor = matrix.factorize(diagonal)
    np.testing.assert_allclose(y - diagonal * factor.solve(y), gain @ y[seen], atol=1e-6)
    variance = np.diag(entries - gain @ entries[seen])
    np.testing.assert_allclose(factor.schur_diagonal(), variance, rtol=1e-5, atol=1e-11)


@pytest.mark.parametrize("seed", [0, 6, 18])
def test_variances_hold_where_a_block_has_more_rank_than_observed_points(seed):
    matrix, entries, _ = build("periodic", "uniform", 56, seed, 0.05, 1e-13, 4)
    seen = np.abs(arrange("uniform", 56, seed) - 0.5) < 0.04
    gain = np.linalg.solve(entries[np.ix_(seen, seen)] + np.eye(seen.sum()), entries[seen]).T
    found = matrix.factorize(np.where(seen, 1.0, 1e60)).schur_diagonal()
    np.testing.assert_allclose(found, np.diag(entries - gain @ entries[seen]), atol=1e-9)


@pytest.mark.parametrize("n", [1, 2, *(16 * k + side for k in (1, 2, 3, 4, 8) for side in (-1, 0, 1))])
def test_sizes_around_the_block_size(n):
    matrix, exact, _ = build("squared_exponential", "uniform", n, n, 0.1, 1e-12, 16)
    factor = matrix.factorize(0.1)
    full = exact + 0.1 * np.eye(n)
    b = np.arange(n) / n
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(full, b), atol=1e-9)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(full)[1], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_example_has_the_papers_ranks(seed):
    x = np.random.default_rng(seed).random(200)
    blocks = hodlr.compress(kernels.SquaredExponential(8**-0.5), x, 1e-8, 50).blocks
    assert [block.level for block in blocks] == [0, 1, 1]
    assert np.abs(np.array([block.rank for block in blocks]) - [7, 5, 5]).max() <= 1


@pytest.mark.parametrize("name", ["squared_exponential", "periodic", "matern52"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-12])
def test_ranks_are_those_of_the_truncated_svd(name, tolerance):
    matrix, exact, _ = build(name, "uniform", 500, 2, 0.07, tolerance, 32)
    for block in matrix.blocks:
        entries = exact[np.ix_(block.rows, block.columns)]
        u, s, vt = np.linalg.svd(entries, full_matrices=False)
        errors = (np.abs(entries - (u[:, :k] * s[:k]) @ vt[:k]).max() for k in range(len(s) + 1))
        assert 0 <= block.rank - next(k for k, error in enumerate(errors) if error <= tolerance) <= 1


@pytest.mark.parametrize(("name", "rank"), [("matern12", 1), ("matern32", 2), ("matern52", 3)])
def test_matern_blocks_have_their_exact_rank(name, rank):
    matrix, _, _ = build(name, "uniform", 700, 0, 0.1, 1e-13, 64)
    assert {block.rank for block in matrix.blocks} == {rank}


def test_a_block_that_is_zero_but_for_one_corner():
    random = np.random.default_rng(0)
    x = np.concatenate([random.random(299), [499.7, 500.2], 1000 + random.random(299)])
    matrix = hodlr.compress(kernels.SquaredExponential(1.0), x, 1e-10, 32)
    assert matrix.blocks[0].rank == 1
    assert np.abs(matrix.to_dense() - dense.correlation("squared_exponential", x, x, 1.0)).max() <= 1e-10


@pytest.mark.parametrize("name", ["squared_exponential", "matern32"])
@pytest.mark.parametrize(("dimensions", "tolerance"), [(2, 1e-3), (2, 1e-12), (3, 1e-8)])
def test_points_in_more_dimensions(name, dimensions, tolerance):
    x = np.random.default_rng(1).random((500, dimensions))
    matrix = hodlr.compress(dense.make_kernel(name, 0.2), x, tolerance, 32)
    assert np.abs(matrix.to_dense() - dense.correlation(name, x, x, 0.2)).max() <= tolerance
    full = matrix.to_dense() + np.eye(500)
    np.testing.assert_allclose(full @ matrix.factorize(1.0).solve(x[:, 0]), x[:, 0], atol=1e-10)


@pytest.mark.parametrize(
    "x",
    [np.arange(300), np.arange(300, dtype=np.float32), np.arange(300) + 2_459_000, np.arange(300) + 1.7e9],
)
def test_offsets_and_types_change_nothing(x):
    matrix = hodlr.compress(kernels.SquaredExponential(20.0), x, 1e-12)
    exact = dense.correlation("squared_exponential", np.arange(300), np.arange(300), 20.0)
    assert np.abs(matrix.to_dense() - exact).max() <= 1e-12


def test_the_same_call_gives_the_same_bits():
    first, second = (build("squared_exponential", "clusters", 500, 3, 0.05, 1e-9, 16)[0] for _ in range(2))
    assert np.array_equal(first.to_dense(), second.to_dense())
    assert first.factorize(0.1).logdet == second.factorize(0.1).logdet


@pytest.mark.parametrize("tolerance", [1e-4, 1e-14])
def test_a_large_matrix_is_accurate_and_small(tolerance):
    n = 100_000
    x = np.random.default_rng(0).normal(size=n)
    nugget = hodlr.nugget_for(tolerance, n)
    tracemalloc.start()
    matrix = hodlr.compress(kernels.SquaredExponential(1.0), x, tolerance, nugget=nugget)
    assert np.isfinite(matrix.factorize(nugget).logdet)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    chosen = np.argsort(x)[[0, 1, n // 4, n // 2 - 1, n // 2, 77_777, n - 1]]
    units = np.zeros((n, len(chosen)))
    units[chosen, np.arange(len(chosen))] = 1
    assert (
        np.abs(matrix @ units - dense.correlation("squared_exponential", x, x[chosen], 1.0)).max()
        <= tolerance
    )


def test_an_indefinite_matrix_is_refused_with_a_remedy():
    matrix, _, _ = build("squared_exponential", "uniform", 400, 0, 0.1, 1e-2, 16)
    with pytest.raises(hodlr.NotPositiveDefiniteError, match="Enlarge the diagonal"):
        matrix.factorize(1e-8)


@threadpool_limits.wrap(2)
def test_blas_threads_are_restored():
    before = threadpool_info()
    build("matern32", "uniform", 100, 0, 0.1, 1e-8, 16)[0].factorize(0.1)
    assert threadpool_info() == before


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"x": []}, DataError, "at least one point"),
        ({"x": [0, np.nan]}, DataError, "NaN"),
        ({"tolerance": 0}, SettingsError, "tolerance"),
        ({"tolerance": 0.5}, SettingsError, "tolerance"),
        ({"block_size": 3}, SettingsError, "block_size"),
        ({"kernel": "matern32"}, SettingsError, "kernel"),
        ({"kernel": kernels.Periodic(1, 1), "x": np.eye(2)}, SettingsError, "one input"),
    ],
)
def test_bad_arguments_are_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        hodlr.compress(**{"kernel": kernels.Matern12(1.0), "x": [0.0, 1.0]} | arguments)


def test_bad_shapes_are_named():
    matrix = hodlr.compress(kernels.Matern12(1.0), [0.0, 1.0, 2.0])
    with pytest.raises(DataError, match="shape"):
        matrix @ np.ones(4)
    with pytest.raises(SettingsError, match="diagonal"):
        matrix.factorize(np.ones(2))
