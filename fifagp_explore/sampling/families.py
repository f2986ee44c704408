"""The one place that knows which family a model belongs to."""

from dataclasses import replace

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError, set_to
from fifagp_explore.model import Choices, Model, Settings, build_model
from fifagp_explore.model.formula import Product, parse
from fifagp_explore.model.joint.building import build_joint
from fifagp_explore.model.joint.formula import (
    Effect,
    JointFormula,
    KernelCall,
    ParsedComponent,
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
    if need := settings.why_joint(data):
        return _joint(data, settings, _as_joint(data, settings, formula, need), None)
    return family_of(build_model(data, settings, choices, formula), settings)


def _joint(data: Data, settings: Settings, parsed: JointFormula, choices: Choices | None) -> Family:
    check_size(data, settings, parsed)
    return joint_family(build_joint(data, settings, parsed, choices), settings)


def _as_joint(data: Data, settings: Settings, formula: str, need: str) -> JointFormula:
    """One GP is a joint one with one component, and so may have any likelihood, noise and solver."""
    if settings.method == "paper":
        raise SettingsError(
            f'{need} needs a joint model, which has no published Gibbs steps. Use method="collapsed".'
        )
    numeric = [column for column, each in enumerate(data.inputs) if not each.levels]
    categories = tuple(Effect("category", each.name) for each in data.inputs if each.levels and not formula)
    if not formula and numeric:
        plain = replace(data, x=data.x[:, numeric], inputs=tuple(data.inputs[column] for column in numeric))
        formula = default_formula(plain, settings)
    (factors, copies), *others = parse(formula) if formula else [Product((), None)]
    if others or copies != 1 or len(factors) > 1 or factors[0].role not in ("input", "place"):
        raise SettingsError(
            f"{need} needs a joint model, and {formula or 'this'} is a sum of products. Write joint(...), or "
            + set_to("model", "auto")
            + "."
        )
    call = KernelCall(factors[0].kernel, (factors[0].inputs,), period=factors[0].period)
    return JointFormula((ParsedComponent((call,)),), effects=categories)
