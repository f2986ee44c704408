"""The search for a model of two or more inputs."""

from collections.abc import Generator

from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.presets import default_formula
from fifagp_explore.sampling.automatic.trials import Decision
from fifagp_explore.sampling.family import Glimpse


def first_guess(data: Data, settings: Settings) -> str:
    return default_formula(data, settings)


def search(data: Data, settings: Settings) -> Generator[Glimpse, None, Decision]:
    yield from ()
    return Decision(first_guess(data, settings), ())
