"""What a joint GP's components are called."""

from fifagp_explore.data import Data, Variable
from fifagp_explore.model.coordinates import DAYS_A_YEAR
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import JointFormula, ParsedComponent

LEVEL = "wandering level"  # shown as part of the trend
CALENDAR_DAYS = {"yearly": DAYS_A_YEAR, "weekly": 7.0, "daily": 1.0}
_DAYS = {"years": DAYS_A_YEAR, "days": 1.0, "hours": 1 / 24, "minutes": 1 / 1440, "seconds": 1 / 86400}


def counts_years(variable: Variable) -> bool:
    return not variable.is_date and any(word in variable.label.lower() for word in ("year", "yr", "decimal"))


def spell_distance(variable: Variable, distance: float, figures: int = 2, units: str | None = None) -> str:
    """In the largest unit of time that suits, for dates."""
    units = units or variable.units or ("years" if counts_years(variable) else "")
    if variable.is_date:
        units = next((name for name, days in _DAYS.items() if distance >= 1.5 * days), "seconds")
        distance /= _DAYS[units]
    return f"{float(f'{distance:.{figures}g}'):,g} {units}".strip()


def cycle_name(variable: Variable, period: float) -> str:
    calendar = CALENDAR_DAYS if variable.is_date else {"yearly": 1.0} if counts_years(variable) else {}
    for adjective, length in calendar.items():
        if abs(period / length - 1) < 1e-3:
            return f"{adjective} cycle"
    return f"cycle of {spell_distance(variable, period, 3)}"


def component_names(data: Data, parsed: JointFormula, periods: list[list[float | None]]) -> tuple[str, ...]:
    """`periods` are by component and factor. Names that would be the same are numbered."""
    names: list[str] = []
    # Under shrinkage, covariates do not make a series' trend "the effect of time".
    everything = len(_inputs(parsed.components[0])) if parsed.shrinks else len(data.inputs)
    for component, own in zip(parsed.components, periods, strict=True):
        name = plain = _name(data, component, own, everything)
        while name in names:
            name = f"{plain} ({sum(each.startswith(plain) for each in names) + 1})"
        names.append(name)
    return tuple(names)


def _inputs(component: ParsedComponent) -> list[str]:
    return list(dict.fromkeys(name for call in component.factors for group in call.groups for name in group))


def _name(data: Data, component: ParsedComponent, periods: list[float | None], everything: int) -> str:
    """`everything` is how many inputs a component must have not to be the effect of some of them."""
    for call, period in zip(component.factors, periods, strict=True):
        if period is not None:
            return cycle_name(data.inputs[column_of(data, call.groups[0][0])], period)
    inputs = _inputs(component)
    reach = next((call.range for call in component.factors if call.range), None)
    if reach == "endless":
        return LEVEL
    if len(inputs) < everything:
        return f"{reach}-range effect of {', '.join(inputs)}" if reach else f"effect of {', '.join(inputs)}"
    if reach == "long" and len(inputs) == 1:
        return "trend"
    return f"{reach}-range variation" if reach else "variation"
