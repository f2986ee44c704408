"""The models that the menu offers, and the one that each sample opens with."""

from fifagp_explore.data import Data
from fifagp_explore.model.presets import presets
from fifagp_explore.model.settings import AUTO

# The paper's surfaces are there to show its model, and wet days are most legible as a chance by season.
_OPENING = {"g1": "", "g2": "", "wet_days": "season(date)"}


def model_menu(data: Data) -> dict[str, str]:
    """Formulas by name. The empty one is `fit`'s own default."""
    return {"Automatic": AUTO, "The paper's model": ""} | presets(data)


def opening_formula(sample: str | None) -> str:
    return _OPENING.get(sample or "", AUTO)
