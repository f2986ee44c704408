"""The one place that knows which family a model belongs to."""

from fifagp_explore.data import Data
from fifagp_explore.model import Choices, Model, Settings, build_model
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.products.family import SumOfProducts
from fifagp_explore.sampling.single.family import SingleGP


def family_of(model: Model, settings: Settings) -> Family:
    return SingleGP(model, settings) if model.is_one_gp else SumOfProducts(model, settings)


def build_family(data: Data, settings: Settings, choices: Choices | None = None) -> Family:
    """Not yet prepared. `choices` are an earlier model's, to build it exactly again."""
    return family_of(build_model(data, settings, choices), settings)
