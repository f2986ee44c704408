"""Three boxes show one factor's length-scale grid at a time. These keep them and the other grids in step."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Model, TermFactor
from fifagp_explore.model.joint.names import counts_years
from fifagp_explore.runs import Run
from fifagp_explore.sampling.family import Family
from fifagp_explore.ui.controls import GRID_FIELDS, Controls


def length_units(model: Model, factor: TermFactor) -> str:
    return factor.units or "years" * counts_years(model.data.inputs[factor.columns[0]])


def show_grid(controls: Controls) -> None:
    """That of the chosen factor."""
    if (grid := controls.grids.get(controls.grid_factor)) is not None:
        _fill_in(controls, grid, len(grid))
    controls.automatic_grid = grid is None


def follow_family(controls: Controls, family: Family, lead: int | None) -> None:
    """While the grid is automatic, its boxes show what was chosen, ready to be edited.

    A search's stand-in is passed over: its components may not be those of the model that is found.

    Args:
        lead: The slot to show first, if the family has been fitted.
    """
    is_prepared = lead is not None
    is_for_every_factor = not (controls.automatic_grid or controls.grid_factor)
    if is_for_every_factor or (controls.is_automatic and not is_prepared):
        return
    factors, names = family.model.factors, _names(family)
    if controls.grid_factor not in names:
        controls.grid_factor = names[family.model.slots(len(family.model.terms))[lead or 0].factor]
        show_grid(controls)
    # Once they have a fit's grid, they keep it until there is another, and do not flicker at each Run.
    if controls.automatic_grid and (is_prepared or not controls.least):
        number = names.index(controls.grid_factor)
        grid = family.grids[number] if is_prepared else factors[number].candidates
        _fill_in(controls, grid, len(grid) if len(grid) < 1000 else int(controls.param.count.default))


def follow_run(controls: Controls, run: Run) -> None:
    """Take the grids that a saved run was given."""
    given: Any = run.settings.length_scales
    factors = run.record.model.factors
    names = _names(run.record.family)
    for name, factor in zip(names, factors, strict=True):
        own = next(filter(None, map(given.get, factor.keys)), None) if isinstance(given, Mapping) else given
        controls.grids |= {name: own} if own else {}
    controls.grid_factor = names[0]
    show_grid(controls)


def follow_edits(controls: Controls, names: set[str]) -> None:
    """The controls with these names have changed."""
    is_typed = bool(names & set(GRID_FIELDS))
    if "formula" in names or ("terms" in names and not controls.formula.strip()):
        controls.grids.clear()
        controls.param.update(automatic_grid=not is_typed, grid_factor="")
    elif is_typed or "automatic_grid" in names:
        controls.grids.pop(controls.grid_factor, None)
        controls.automatic_grid &= not is_typed


def _names(family: Family) -> list[str]:
    """A search would read a grid with no name, and might choose another model for it."""
    factors = family.model.factors
    return [factor.name for factor in factors] if len(factors) > 1 or family.settings.is_automatic else [""]


def named(controls: Controls) -> dict[str, tuple[float, ...]] | None:
    """Those that were given for particular factors; None while one has a mistake in it."""
    with suppress(SettingsError):
        return {name: grid for name, grid in controls.all_grids().items() if name}
    return None


def turn_from(controls: Controls, before: str) -> None:
    """Keep the grid that was on show, and show the newly chosen one. A grid with a mistake stays on show."""
    wanted, controls.grid_factor = controls.grid_factor, before
    with suppress(SettingsError):
        controls.grids, controls.grid_factor = controls.all_grids(), wanted
        show_grid(controls)


def _fill_in(controls: Controls, grid: Any, count: int) -> None:
    least, greatest = (f"{float(f'{end:.4g}'):.9g}" for end in (grid[0], grid[-1]))
    controls.param.update(least=least, greatest=greatest, count=str(count))
