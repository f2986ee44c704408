"""The one place that knows which family a model belongs to."""

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError, set_to
from fifagp_explore.model import Choices, Model, Settings, build_model
from fifagp_explore.model.formula import parse
from fifagp_explore.model.joint.building import build_joint
from fifagp_explore.model.joint.formula import (
    ComponentSpelling,
    JointFormula,
    KernelCall,
    is_joint,
    parse_joint,
)
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.presets import default_formula
from fifagp_explore.model.terms import check_fittable
from fifagp_explore.sampling.automatic.family import Undecided
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.joint.kinds import check_size, joint_family
from fifagp_explore.sampling.products.family import SumOfProducts
from fifagp_explore.sampling.single.family import SingleGP


def family_of(model: Model, settings: Settings) -> Family:
    if isinstance(model, JointModel):
        return joint_family(model, settings)
    return SingleGP(model, settings) if model.is_one_gp else SumOfProducts(model, settings)


def build_family(data: Data, settings: Settings, choices: Choices | None = None, formula: str = "") -> Family:
    """Not yet prepared.

    Args:
        choices: An earlier model's, to build it exactly again.
        formula: A search's choice, in place of the settings' model.
    """
    check_fittable(data, settings)
    formula = choices.formula if choices else formula
    if settings.is_automatic and not formula:
        return Undecided(data, settings, build_family)
    formula = formula or settings.model or ""
    if is_joint(formula):
        return _joint(data, settings, parse_joint(formula), choices)
    if settings.noise not in (None, "normal") or settings.solver == "sparse":
        spelled = _as_joint(formula or default_formula(data, settings), settings)
        return _joint(data, settings, spelled, None)
    return family_of(build_model(data, settings, choices, formula), settings)


def _joint(data: Data, settings: Settings, spelled: JointFormula, choices: Choices | None) -> Family:
    check_size(data, settings, spelled)
    return joint_family(build_joint(data, settings, spelled, choices), settings)


def _as_joint(formula: str, settings: Settings) -> JointFormula:
    """One GP is a joint one with one component, and so may have any noise and either solver."""
    (factors, copies), *others = parse(formula)
    if others or copies != 1 or len(factors) > 1 or factors[0].role not in ("input", "place"):
        asked = f'solver="{settings.solver}"' if settings.solver == "sparse" else f'noise="{settings.noise}"'
        raise SettingsError(
            f"{asked} needs a joint model, and {formula} is a sum of products. Write joint(...), or "
            + set_to("model", "auto")
            + "."
        )
    call = KernelCall(factors[0].kernel, (factors[0].inputs,), period=factors[0].period)
    return JointFormula((ComponentSpelling((call,)),))
