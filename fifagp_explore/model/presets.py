"""Formulas that suit given data: the default one, and the others that are worth offering."""

from collections.abc import Mapping

from fifagp_explore.data import Data
from fifagp_explore.model import coordinates
from fifagp_explore.model.factors import MOST_PLACES
from fifagp_explore.model.formula import quoted
from fifagp_explore.model.settings import Settings

# A map's matrix is factorised in about n³ time: once an iteration alone, and twice a term in a product.
_MOST_PLACES_ALONE, _MOST_PLACES_IN_PRODUCTS = 2000, 300


def default_formula(data: Data, settings: Settings) -> str:
    names = [quoted(variable.name) for variable in data.inputs]
    products = " * ".join(["terms", *names])
    if len(names) == 1:
        return names[0] if settings.terms in ("auto", 1) else products
    pair = coordinates.map_columns(data) or ((0, 1) if len(names) == 2 else None)
    grids = settings.length_scales if isinstance(settings.length_scales, Mapping) else {}
    if pair and settings.kernel != "periodic" and not any(data.inputs[each].name in grids for each in pair):
        places = _scattered_places(data, pair)
        place, others = _place(names, pair), [name for column, name in enumerate(names) if column not in pair]
        if others and places <= _MOST_PLACES_IN_PRODUCTS:
            return " + ".join([place, *others, " * ".join(["terms", place, *others])])
        is_map = settings.terms == "auto" and coordinates.share_a_scale(data, *pair)
        if is_map and not others and places <= _MOST_PLACES_ALONE:
            return place
    sizes = [len(coordinates.distinct(column[:, None])[0]) for column in data.x.T]
    if len(names) == 2 or coordinates.is_lattice(sizes, len(data.y)):
        return products
    # Scattered rows say little about a product of many factors, so simple effects come first.
    return " + ".join([*names, products])


def presets(data: Data) -> dict[str, str]:
    """Formulas by the name that a menu gives them."""
    names = [quoted(variable.name) for variable in data.inputs]
    if len(names) == 1:
        if not coordinates.is_calendar(data.inputs[0], data.x):
            return {}
        year, season = f"year({names[0]})", f"season({names[0]})"
        return {
            "Year + season + year × season": f"{year} + {season} + {year} * {season}",
            "Year + season": f"{year} + {season}",
            "Season only": season,
        }
    products = " * ".join(["terms", *names])
    found = {
        "Products": products,
        "Main effects + products": " + ".join([*names, products]),
        "Main effects only": " + ".join(names),
    }
    pair = coordinates.map_columns(data) or ((0, 1) if len(names) == 2 else None)
    if pair and coordinates.share_a_scale(data, *pair) and _scattered_places(data, pair) <= MOST_PLACES:
        place = _place(names, pair)
        if len(names) == 2:
            return found | {"One isotropic map": place}
        is_paper_model = len(names) == 3 and coordinates.globe_columns(data) is not None
        label = "longitude × latitude × time" if is_paper_model else "a product"
        found[f"Place + {label}"] = f"{place} + {' * '.join(names)}"
    return found


def _place(names: list[str], pair: tuple[int, int]) -> str:
    return f"place({names[pair[0]]}, {names[pair[1]]})"


def _scattered_places(data: Data, pair: tuple[int, int]) -> float:
    """How many distinct places there are; infinity if they make a grid."""
    places = coordinates.distinct(data.x[:, list(pair)])[0]
    sizes = [len(coordinates.distinct(column[:, None])[0]) for column in places.T]
    return float("inf") if coordinates.is_lattice(sizes, len(places)) else len(places)
