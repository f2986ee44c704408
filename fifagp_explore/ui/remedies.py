"""A remedy as the app spells it: with the labels of its controls."""

from fifagp_explore.errors import Remedy, respell

# For each setting, the label of its control. A setting that is not listed keeps the library's spelling.
LABELS = {
    "x": "Inputs", "y": "Response", "error": "Error", "select": "Slice", "missing": "Missing values",
    "sheet": "Sheet or part", "day_first": "Date order", "decimal": "Decimal mark", "encoding": "Code page",
    "grid": "Layout", "within": "Keep a range of", "where": "Keep rows where", "year_first": "Date order",
    "resolution": "Resolution", "extent": "West, East, South, North", "at": "At",
    "model": "Model", "kernel": "Kernel", "noise": "Kind of noise", "solver": "Solver", "method": "Method",
    "neighbours": "Neighbours", "censored": "Signs of limits", "exposure": "Exposure",
    "layer": "Layer", "likelihood": "Likelihood", "bounds": "Lower bound, Upper bound",
}  # fmt: skip
# What the menus call some values.
_OPTIONS = {
    "auto": "Automatic", "student": "Heavy tails", "varying": "Varying", "exact": "Exact", "sparse": "Sparse",
    "hodlr": "HODLR", "poisson": "Counts (Poisson)", "probit": "Binary",
}  # fmt: skip
NOTHING = "none"  # what is typed for an empty list


def with_controls(message: str | Exception) -> str:
    return respell(message, _spell)


def _spell(remedy: Remedy) -> str:
    if remedy.setting not in LABELS:
        return remedy.as_argument()
    label = f"“{LABELS[remedy.setting]}”"
    if remedy.is_aside:
        return f" under {label}"
    if remedy.setting == "bounds" and len(remedy.values) == 1 and remedy.values[0]:
        ends = zip(remedy.values[0], LABELS["bounds"].split(", "), strict=True)
        return "type " + " and ".join(f"{end:g} under “{name}”" for end, name in ends if end is not None)
    if len(remedy.values) == 1 and isinstance(typed := remedy.values[0], list):
        return f"type {', '.join(f'{each:g}' for each in typed) or NOTHING} under {label}"
    if len(remedy.values) == 1 and isinstance(value := remedy.values[0], str) and value in _OPTIONS:
        return f"choose {_OPTIONS[value]} under {label}"
    return f"change {label}"
