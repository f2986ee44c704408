import numpy as np
import pytest

from fifagp_explore import SettingsError, kernels
from tests import dense


@pytest.mark.parametrize("name", dense.KERNELS)
def test_values_follow_the_formula(name):
    x = np.linspace(-3, 4, 40)
    values = dense.make_kernel(name, 0.4, 2.5)(np.subtract.outer(x, x))
    np.testing.assert_allclose(values, dense.correlation(name, x, x, 0.4, 2.5), rtol=0, atol=1e-14)


@pytest.mark.parametrize("name", dense.KERNELS)
@pytest.mark.parametrize("cutoff", [1e-3, 1e-15])
def test_reach_is_where_the_kernel_falls_to_the_cutoff(name, cutoff):
    reach = dense.make_kernel(name, 0.3, 30.0).reach(cutoff)
    inside, outside = dense.correlation(name, [0], [0.9 * reach, reach], 0.3, 30.0)[0]
    assert inside > cutoff > outside


@pytest.mark.parametrize("bad", [0, -1.0, np.nan, np.inf, "1", None])
def test_bad_parameters_are_named(bad):
    with pytest.raises(SettingsError, match="length_scale"):
        kernels.Matern32(bad)
    with pytest.raises(SettingsError, match="period"):
        kernels.Periodic(1.0, bad)
