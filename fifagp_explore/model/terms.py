"""The model: a sum of terms, each a scale times a product of factors, each factor a GP over one input.

A curve is one term with one factor.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fifagp_explore import kernels
from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data, Variable
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model.defaults import NOISE_PRIOR, SIGNAL_PRIOR, guess_period, length_scale_range
from fifagp_explore.model.settings import KERNELS, Priors, Settings

# With no grid given, the scan searches these many values: fine enough to pass for a continuum.
_SEARCHED_LENGTH_SCALES = 8193


@dataclass(frozen=True, eq=False)
class Factor:
    """A unit-variance GP over one input.

    Attributes:
        sites: The input's distinct values, rising.
        site_of_row: For each observation, its index in `sites`.
        candidates: The user's length-scale grid, or the values from whose range one will be chosen.
    """

    input: Variable
    sites: Floats
    site_of_row: Ints
    kernel_name: str
    period: float | None
    candidates: Floats
    grid_is_given: bool

    def kernel(self, length_scale: float) -> kernels.Kernel:
        if self.period is not None:
            return kernels.Periodic(length_scale, self.period)
        return KERNELS[self.kernel_name](length_scale)


class Variance(NamedTuple):
    """A variance whose inverse is Ga(a/2, b/2), unless it is held at `fixed`."""

    a: float
    b: float
    fixed: float | None


@dataclass(frozen=True)
class Term:
    """A product of factors, and the variance of its scale."""

    factors: tuple[Factor, ...]
    signal: Variance


@dataclass(frozen=True, eq=False)
class Model:
    """The terms, and the observations as the sampler sees them.

    Attributes:
        response: (y - centre) / scale. Every variance in the sampler is on this scale.
        weights: Observation i has precision τ weights[i]. The median error has weight 1.
    """

    terms: tuple[Term, ...]
    response: Floats
    weights: Floats
    centre: float
    scale: float
    noise: Variance
    notes: tuple[str, ...]

    @property
    def curve(self) -> Factor:
        """The only factor of a model that is a curve."""
        (term,) = self.terms
        (factor,) = term.factors
        return factor


def build_model(data: Data, settings: Settings) -> Model:
    """The model for these data, or an error that says why there is none."""
    _check_fittable(data)
    centre = float(data.y.mean())
    # Dividing first keeps the squares in range for responses as extreme as 1e±200.
    peak = float(np.abs(data.y - centre).max())
    scale = peak * float(((data.y - centre) / peak).std())
    response = (data.y - centre) / scale
    weights = np.ones(len(response)) if data.error is None else (np.median(data.error) / data.error) ** 2
    factor = _build_factor(data.inputs[0], data.x[:, 0], response, settings)
    notes: tuple[str, ...] = ()
    if factor.period is not None and settings.period is None:
        period = f"{factor.period:.6g} {factor.input.distance_units}".strip()
        notes += (f"The period, {period}, is the strongest cycle in the data. Set period to use another.",)

    def variance(prior: tuple[float, float], sd: float | None) -> Variance:
        return Variance(*prior, None if sd is None else (sd / scale) ** 2)

    priors = settings.priors or Priors()
    term = Term((factor,), variance(priors.signal or SIGNAL_PRIOR, settings.signal_sd))
    noise = variance(priors.noise or NOISE_PRIOR, settings.noise_sd)
    return Model((term,), response, weights, centre, scale, noise, notes)


def _check_fittable(data: Data) -> None:
    if not isinstance(data, Data):
        raise DataError(
            f"Expected data from fx.load, fx.from_arrays or fx.sample_data, not {type(data).__name__}."
        )
    if len(data.inputs) != 1:
        names = ", ".join(repr(variable.name) for variable in data.inputs)
        raise DataError(
            f"A curve takes one input, and these data have {len(data.inputs)}: {names}. Choose one."
        )
    if len(data.y) < 2:
        raise DataError("There is only one row. A fit needs at least two.")
    for name, values in ((data.response.name, data.y), (data.inputs[0].name, data.x)):
        if values.min() == values.max():
            raise DataError(
                f"{name!r} is constant, so there is no curve to fit. Choose a column that varies."
            )


def _build_factor(variable: Variable, values: Floats, response: Floats, settings: Settings) -> Factor:
    sites, site_of_row = np.unique(values, return_inverse=True)
    period = settings.period
    if settings.kernel == "periodic" and period is None:
        period = guess_period(sites, np.bincount(site_of_row, response) / np.bincount(site_of_row))
    grid = settings.length_scales
    if isinstance(grid, Mapping):
        for name in grid.keys() - {variable.name}:
            raise SettingsError(f"length_scales names {name!r}, but the input is called {variable.name!r}.")
        grid = grid.get(variable.name)
    if grid is None:
        candidates = np.geomspace(*length_scale_range(sites, period), _SEARCHED_LENGTH_SCALES)
    else:
        candidates = np.array(grid, dtype=np.float64)
    return Factor(variable, sites, site_of_row, settings.kernel, period, candidates, grid is not None)
