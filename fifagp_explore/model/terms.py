"""The model: a sum of terms, each a scale times a product of factors. A curve is one term with one factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model.defaults import MOST_AUTOMATIC_TERMS, NOISE_PRIOR, SIGNAL_PRIOR, TERM_PRIOR
from fifagp_explore.model.factors import TermFactor, build_factor, grid_names
from fifagp_explore.model.formula import ParsedFactor, Product, parse
from fifagp_explore.model.likelihoods import Latent, Likelihood, likelihood_for
from fifagp_explore.model.presets import default_formula
from fifagp_explore.model.settings import Priors, Settings


class Variance(NamedTuple):
    """A variance whose inverse is Ga(a/2, b/2), unless it is held at `fixed`."""

    a: float
    b: float
    fixed: float | None


class Slot(NamedTuple):
    """One factor of one term. Terms that share a factor each have their own function and length-scale."""

    term: int
    factor: int


class Choices(NamedTuple):
    """What was chosen from the data or by default, so that a saved run's model can be built exactly again."""

    formula: str
    periods: Sequence[float | None]
    grids: Sequence[Sequence[float] | None]  # None where a scan places the grid
    most_terms: int
    signal_prior: Sequence[float]
    noise_prior: Sequence[float]
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class Model:
    """The terms, and the observations as the sampler sees them.

    Attributes:
        terms: Each term's indices into `factors`. A run starts with the first `least_terms`, and warm-up
            may add the rest.
        response: (y - centre) / scale. Every variance in the sampler is on this scale.
        weights: Observation i has precision τ weights[i]. The median error has weight 1.
    """

    data: Data
    formula: str
    factors: tuple[TermFactor, ...]
    terms: tuple[tuple[int, ...], ...]
    least_terms: int
    response: Floats
    weights: Floats
    centre: float
    scale: float
    signal: Variance
    noise: Variance
    likelihood: Likelihood
    notes: tuple[str, ...]

    @property
    def latent(self) -> Latent | None:
        """The likelihood, unless it is normal."""
        return self.likelihood if isinstance(self.likelihood, Latent) else None

    @property
    def has_one_factor(self) -> bool:
        return self.terms == ((0,),)

    @property
    def is_one_gp(self) -> bool:
        """Whether f can be integrated out altogether."""
        return self.has_one_factor and self.latent is None

    @property
    def choices(self) -> Choices:
        periods = [factor.period for factor in self.factors]
        grids = [None if self.is_one_gp else factor.candidates.tolist() for factor in self.factors]
        return Choices(
            self.formula, periods, grids, len(self.terms), self.signal[:2], self.noise[:2], self.notes
        )

    def slots(self, terms: int) -> list[Slot]:
        """Those of the first so many terms, term by term."""
        return [Slot(term, factor) for term in range(terms) for factor in self.terms[term]]

    def roughness(self, column: int) -> str:
        """The part of f, if any, that has no derivative along an input, as the subject of a sentence."""
        factors = [factor for factor in self.factors if column in factor.columns]
        if any(factor.kernel_name == "matern12" for factor in factors):
            return "A Matérn 1/2 component"
        is_stepped = self.data.inputs[column].is_date and any(
            each.spelling.role == "year" for each in factors
        )
        return "A factor of the year, which changes daily," if is_stepped else ""

    def term_labels(self, terms: int) -> Any:
        return np.arange(1, terms + 1)

    def slot_names(self, terms: int) -> list[str]:
        """Such as "2: lon", for the second term's factor over lon."""
        return [f"{term + 1}: {self.factors[factor].name}" for term, factor in self.slots(terms)]

    def term_name(self, term: int) -> str:
        return " × ".join(self.factors[factor].name for factor in self.terms[term])


def build_model(data: Data, settings: Settings, choices: Choices | None = None, formula: str = "") -> Model:
    """The model for these data, or an error that says why there is none. `formula` is a search's choice."""
    check_fittable(data, settings)
    priors = settings.priors or Priors()
    has_flat_noise_prior = settings.noise_sd is None and priors.noise is None
    likelihood = likelihood_for(data, settings.likelihood, settings.bounds, has_flat_noise_prior)
    formula = choices.formula if choices else formula or settings.model or default_formula(data, settings)
    spelled, least_terms = _parsed_terms(parse(formula), settings)
    if choices is not None:
        spelled = (spelled + spelled[-1:] * choices.most_terms)[: choices.most_terms]
    spellings = list(dict.fromkeys(spelling for term in spelled for spelling in term))
    check_grid_names({spelling.name: grid_names(spelling) for spelling in spellings}, settings)
    has_one_factor = spelled == [(spellings[0],)]
    is_alone, factors = has_one_factor and not isinstance(likelihood, Latent), []
    for number, spelling in enumerate(spellings):
        partners = min(len(term) for term in spelled if spelling in term) - 1
        period, grid = (choices.periods[number], choices.grids[number]) if choices else (None, None)
        factor = build_factor(spelling, data, settings, is_alone, partners, period)
        factors.append(factor if grid is None else replace(factor, candidates=np.array(grid)))
    centre, scale = likelihood.centre_and_scale(data.y)

    signal_prior = (
        choices.signal_prior if choices else priors.signal or (SIGNAL_PRIOR if has_one_factor else TERM_PRIOR)
    )
    noise_prior = choices.noise_prior if choices else priors.noise or NOISE_PRIOR
    return Model(
        data,
        formula,
        tuple(factors),
        tuple(tuple(map(spellings.index, term)) for term in spelled),
        least_terms,
        (data.y - centre) / scale,
        row_weights(data),
        centre,
        scale,
        variance_of(signal_prior, settings.signal_sd, scale),
        variance_of(noise_prior, likelihood.noise_sd or settings.noise_sd, scale),
        likelihood,
        tuple(choices.notes) if choices else _notes(data, settings, formula, factors),
    )


def variance_of(prior: Sequence[float], sd: float | None, scale: float) -> Variance:
    if sd is not None and not 1e-100 < sd / scale < 1e100:
        raise SettingsError(
            f"An sd of {sd:g} is out of all proportion to the response's, {scale:.3g}. Check its units."
        )
    return Variance(prior[0], prior[1], None if sd is None else (sd / scale) ** 2)


def row_weights(data: Data) -> Floats:
    return np.ones(len(data.y)) if data.error is None else (np.median(data.error) / data.error) ** 2


def _parsed_terms(
    products: tuple[Product, ...], settings: Settings
) -> tuple[list[tuple[ParsedFactor, ...]], int]:
    """Every term that the model may come to have, and how many it starts with."""
    terms = [product.factors for product in products for _ in range(product.copies or 0)]
    repeated = [product.factors for product in products if product.copies is None]
    if isinstance(settings.terms, str):
        return terms + repeated * MOST_AUTOMATIC_TERMS, len(terms) + len(repeated)
    if not repeated and settings.model is not None and not settings.is_automatic:
        raise SettingsError(
            f'terms is {settings.terms}, but the model does not use it. Write a product as "terms * a * b", '
            "or leave terms out."
        )
    terms += repeated * settings.terms
    return terms, len(terms)


def check_fittable(data: Data, settings: Settings) -> None:
    if not isinstance(data, Data):
        raise DataError(
            f"Expected data from fx.load, fx.from_arrays or fx.sample_data, not {type(data).__name__}."
        )
    if len(data.y) < 2:
        raise DataError(f"There is {'only one' if len(data.y) else 'no'} row. A fit needs at least two.")
    inputs = (
        zip(data.inputs, data.x.T, strict=True) if settings.model is None or settings.is_automatic else ()
    )
    for variable, values in ((data.response, data.y), *inputs):
        if values.min() == values.max():
            raise DataError(
                f"{variable.name!r} is constant, so there is nothing to fit. Choose a column that varies."
            )


def check_grid_names(keys: dict[str, list[str]], settings: Settings) -> None:
    """`keys` are by factor."""
    if isinstance(settings.length_scales, Mapping):
        for name in settings.length_scales:
            if not any(name in own for own in keys.values()):
                known = ", ".join(map(repr, keys))
                verb = "the input is called" if len(keys) == 1 else "the factors are"
                raise SettingsError(f"length_scales names {name!r}, but {verb} {known}.")


def left_out(data: Data, used: set[int]) -> list[str]:
    """A note for each input whose column is not used."""
    return [
        f"The model leaves out {each.name!r}."
        for column, each in enumerate(data.inputs)
        if column not in used
    ]


def _notes(data: Data, settings: Settings, formula: str, factors: list[TermFactor]) -> tuple[str, ...]:
    notes = [f"The model is {formula}."] if settings.model is None and len(data.inputs) > 1 else []
    notes += left_out(data, {column for factor in factors for column in factor.columns})
    for factor in factors:
        if (
            factor.spelling.role == "input"
            and factor.period
            and not (settings.period or factor.spelling.period)
        ):
            period = f"{factor.period:.6g} {factor.units}".strip()
            whose = f" of {factor.name}" if len(factors) > 1 else ""
            notes.append(
                f"The period{whose}, {period}, is the strongest cycle in the data. Set period to use another."
            )
    return tuple(notes)
