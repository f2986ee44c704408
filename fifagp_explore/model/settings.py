"""The one settings type, shared by the library and the app. It checks everything that needs no data."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.hodlr.matrix import SMALLEST_BLOCK, checked_tolerance
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model.bounds import Bounds
from fifagp_explore.model.formula import MOST_TERMS, parse
from fifagp_explore.model.joint.formula import NOISES, SOLVERS, is_joint, parse_joint
from fifagp_explore.model.likelihoods import LIKELIHOODS

METHODS = ("collapsed", "paper", "exact")
AUTO = "auto"


@dataclass(frozen=True)
class Priors:
    """The paper's gamma priors, for the setting `priors` of `fit`.

    On the standardised response, the noise precision is τ ~ Ga(a₁/2, rate b₁/2), and the signal's is
    1/σ² ~ Ga(a₂/2, rate b₂/2).

    Parameters
    ----------
    noise : pair, optional
        (a₁, b₁). None is a flat prior on the noise sd, from a millionth of the response's sd up.
    signal : pair, optional
        (a₂, b₂). None is (1, 0.1): a heavy tail, from about a tenth of the response's sd up. For each term
        of a sum it is (0.2, 1e-9), which is nearly flat in the logarithm.

    Examples
    --------
    >>> run = fx.fit(fx.sample_data("nile"), priors=fx.Priors(noise=(1, 1)))
    """

    noise: tuple[float, float] | None = None
    signal: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("noise", "signal"):
            pair = getattr(self, name)
            if pair is None:
                continue
            if not isinstance(pair, Collection) or len(pair) != 2:
                raise SettingsError(f"The {name} prior must be a pair (a, b), not {pair!r}.")
            checked = tuple(positive_number(f"Each part of the {name} prior", part) for part in pair)
            object.__setattr__(self, name, checked)


class Keywords(TypedDict, total=False):
    """The fields of `Settings`, as editors and type checkers need them for `**settings`."""

    kernel: str
    period: float | None
    tolerance: float
    block_size: int
    length_scales: ArrayLike | Mapping[str, ArrayLike] | None
    terms: int | str
    model: str | None
    likelihood: str
    bounds: Bounds | None
    noise: str | None
    solver: str | None
    neighbours: int
    method: str
    condense: bool
    priors: Priors | None
    signal_sd: float | None
    noise_sd: float | None
    chains: int
    warmup: int
    draws: int
    seed: int
    cache_mb: float


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides a run, apart from the data. `fifagp_explore.fit` describes each field."""

    kernel: str = "squared_exponential"
    period: float | None = None
    tolerance: float = 1e-10
    block_size: int = 64
    length_scales: ArrayLike | Mapping[str, ArrayLike] | None = None
    terms: int | str = "auto"
    model: str | None = None
    likelihood: str = "gaussian"
    bounds: Bounds | None = None
    noise: str | None = None
    solver: str | None = None
    neighbours: int = 30
    method: str = "collapsed"
    condense: bool = True
    priors: Priors | None = None
    signal_sd: float | None = None
    noise_sd: float | None = None
    chains: int = 2
    warmup: int = 500
    draws: int = 1000
    seed: int = 0
    cache_mb: float = 512

    def __post_init__(self) -> None:
        _choose("kernel", self.kernel, [*KERNELS, AUTO])
        _choose("method", self.method, METHODS)
        _choose("likelihood", self.likelihood, LIKELIHOODS)
        for name, options in (("noise", NOISES), ("solver", SOLVERS)):
            if getattr(self, name) is not None:
                _choose(name, getattr(self, name), options)
        if self.model is not None and not self.is_automatic:
            (parse_joint if is_joint(self.model) else parse)(self.model)
        if LIKELIHOODS[self.likelihood].noise_sd and self.noise_sd is not None:
            raise SettingsError(f"The {self.likelihood} likelihood has no noise to set. Leave noise_sd out.")
        _choose("condense", self.condense, [True, False])
        if self.priors is not None and not isinstance(self.priors, Priors):
            raise SettingsError(
                f"priors must be like Priors(noise=(1, 1), signal=(1, 1)), not {self.priors!r}."
            )
        if self.period is not None and self.kernel != "periodic":
            raise SettingsError('period applies to kernel="periodic" only. Choose it, or leave period out.')
        checked: dict[str, Any] = {
            "tolerance": checked_tolerance(self.tolerance),
            "length_scales": _checked_grids(self.length_scales),
            "bounds": _checked_bounds(self.bounds, self.likelihood),
            "terms": _checked_terms(self.terms),
            "condense": bool(self.condense),
            "cache_mb": positive_number("cache_mb", self.cache_mb),
        }
        least = {
            "block_size": SMALLEST_BLOCK,
            "neighbours": 2,
            "chains": 1,
            "warmup": 0,
            "draws": 1,
            "seed": 0,
        }
        for name, bound in least.items():
            checked[name] = whole_number(name, getattr(self, name), bound)
        for name in ("period", "signal_sd", "noise_sd"):
            if getattr(self, name) is not None:
                checked[name] = positive_number(name, getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def is_automatic(self) -> bool:
        """Whether the model is to be found from the data."""
        return isinstance(self.model, str) and self.model == AUTO

    @property
    def usual_kernel(self) -> str:
        """That of a factor which names none."""
        return Settings.kernel if self.kernel == AUTO else self.kernel

    def why_joint(self, data: Data) -> str:
        """What only a joint GP can take, in these settings or those data; or nothing."""
        needs = {
            f'solver="{self.solver}"': self.solver == "sparse",
            f'noise="{self.noise}"': self.noise not in (None, "normal"),
            f'likelihood="{self.likelihood}"': LIKELIHOODS[self.likelihood].needs_joint,
            f"bounds={self.bounds}": self.bounds is not None,
            "A censored response": data.is_censored,
            "An input of text": any(each.levels for each in data.inputs),
        }
        return next((name for name, is_there in needs.items() if is_there), "")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Settings":
        """As the constructor, with a suggestion for a misspelt name, and with a kernel left to "auto"."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                close = difflib.get_close_matches(name, names, n=1)
                remedy = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(names)}."
                raise SettingsError(f"There is no setting called {name}. {remedy}")
        settings = cls(
            **{name: value for name, value in keywords.items() if name != "kernel" or value is not None}
        )
        return (
            replace(settings, kernel=AUTO)
            if settings.is_automatic and keywords.get("kernel") is None
            else settings
        )


def _choose(name: str, value: object, options: Collection[object]) -> None:
    if not np.isscalar(value) or value not in options:
        raise SettingsError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")


def _checked_bounds(bounds: Any, likelihood: str) -> Bounds | None:
    """An infinite end is None, and so are two."""
    if bounds is None:
        return None
    ends = [] if isinstance(bounds, str) or not isinstance(bounds, Collection) else list(bounds)
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        lower, upper = (
            side * np.inf if end is None else float(end) for side, end in zip((-1, 1), ends, strict=True)
        )
        if lower < upper:
            checked = (lower if lower > -np.inf else None, upper if upper < np.inf else None)
            if checked != (None, None) and likelihood != "gaussian":
                raise SettingsError(f"The {likelihood} likelihood has bounds of its own. Leave bounds out.")
            return None if checked == (None, None) else checked
    raise SettingsError(
        f"bounds must be a lower and a higher number, as (0, 100) or (0, None), not {bounds!r}."
    )


def _checked_terms(terms: Any) -> int | str:
    if isinstance(terms, str) and terms == "auto":
        return terms
    if isinstance(terms, bool) or not isinstance(terms, Integral) or not 1 <= int(terms) <= MOST_TERMS:
        raise SettingsError(f'terms must be "auto" or a whole number from 1 to {MOST_TERMS}, not {terms!r}.')
    return int(terms)


def _checked_grids(grids: Any) -> Any:
    if grids is None:
        return None
    if isinstance(grids, Mapping):
        return {name: _checked_grid(grid) for name, grid in grids.items()}
    return _checked_grid(grids)


def _checked_grid(grid: ArrayLike) -> tuple[float, ...]:
    """Sorted, without repeats."""
    remedy = "length_scales must be a sequence of positive numbers, in the input's units (days for dates)"
    try:
        values = np.atleast_1d(grid)
        if values.dtype.kind == "m":
            values = values / np.timedelta64(1, "D")
        values = values.astype(np.float64)
    except (TypeError, ValueError) as problem:
        raise SettingsError(f"{remedy}, not {grid!r}.") from problem
    if values.ndim != 1 or values.size == 0 or not (np.isfinite(values) & (values > 0)).all():
        raise SettingsError(f"{remedy}, not {np.array2string(values, threshold=8)}.")
    return tuple(np.unique(values).tolist())
