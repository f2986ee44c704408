"""Files and arrays to one `Data` value."""

from fifagp_explore.data.arrays import from_arrays
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.loading import load
from fifagp_explore.data.samples import sample_data

__all__ = ["Data", "Variable", "from_arrays", "load", "sample_data"]
