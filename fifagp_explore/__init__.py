"""See and fit Gaussian processes."""

from fifagp_explore.data import Data, from_arrays, sample_data
from fifagp_explore.errors import DataError, SettingsError

__all__ = ["Data", "DataError", "SettingsError", "from_arrays", "sample_data"]
