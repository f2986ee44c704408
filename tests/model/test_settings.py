import numpy as np
import pytest

import fifagp_explore as fx


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kernel": "rbf"}, "kernel must be 'squared_exponential' or"),
        ({"kernel": ["matern12"]}, "kernel must be"),
        ({"method": "gibbs"}, "method must be"),
        ({"likelihood": "gamma"}, "likelihood must be"),
        ({"terms": 0}, "terms must be"),
        ({"tolerance": 1.0}, "between 1e-14 and 0.1"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"block_size": 2}, "block_size"),
        ({"block_size": 6.5}, "block_size"),
        ({"length_scales": []}, "length_scales"),
        ({"length_scales": [1, -1]}, "positive"),
        ({"length_scales": ["short"]}, "length_scales"),
        ({"length_scales": {"t": [1]}}, "names 't', but the input is called 'x'"),
        ({"period": 3}, "periodic"),
        ({"priors": (1, 1)}, "priors"),
        ({"noise_sd": 0}, "noise_sd"),
        ({"chains": 0}, "chains"),
        ({"warmup": -1}, "warmup"),
        ({"draws": 0}, "draws"),
        ({"seed": -1}, "seed"),
        ({"tolerence": 1e-3}, "Did you mean tolerance"),
    ],
)
def test_a_bad_setting_is_named_at_the_call(wave, settings, cause):
    with pytest.raises(fx.SettingsError, match=cause):
        fx.stream(fx.from_arrays(*wave), **settings)


@pytest.mark.parametrize("pair", [(0, 1), (1, -1), (1,), 3, (1, np.inf)])
def test_a_bad_prior_is_named(pair):
    with pytest.raises(fx.SettingsError, match="noise prior"):
        fx.Priors(noise=pair)


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ([1, 2, 3], [0.1, 0.1, 0.1], "'y' is constant"),
        ([2, 2, 2], [1, 2, 3], "'x' is constant"),
        ([1], [1], "only one row"),
        ([1, np.nan], [np.nan, 1], "no usable row"),
        ([[1, 5], [2, 5], [3, 5]], [1, 2, 3], "'x2' is constant"),
    ],
)
def test_data_that_hold_no_curve_are_refused_with_the_reason(x, y, cause):
    with pytest.raises(fx.DataError, match=cause):
        fx.fit(fx.from_arrays(x, y))


def test_a_grid_may_be_named_unsorted_and_repeated(wave):
    run = fx.fit(fx.from_arrays(*wave), length_scales={"x": [3, 1, 2, 1]}, warmup=0, draws=1)
    assert list(run.length_scales) == [1, 2, 3]
