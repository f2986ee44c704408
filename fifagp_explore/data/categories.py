"""Text as an input: a category, whose levels are numbered in the order of their names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data.dataset import UNSEEN, Data
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.errors import DataError

# "None", "M" and "unknown" mark gaps among numbers, but may well be a treatment, a sex and a soil.
_NO_LEVEL = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>")
_FEW_ROWS = 10  # so few may all differ, and still be a category


def as_levels(texts: Any, name: str, missing: Sequence[str] = ()) -> tuple[Floats, tuple[str, ...]]:
    """Each row's level as a number, or NaN where it has none; and the levels' names."""
    codes, spellings = pd.factorize(np.asarray(texts, dtype=object))
    names = [str(each).strip() for each in spellings]
    levels = tuple(sorted(set(names) - {*_NO_LEVEL, *missing}))
    if not levels:
        raise DataError(f"{name!r} has no values.")
    if len(levels) == len(codes) > _FEW_ROWS:
        raise DataError(
            f"{name!r} holds text such as {levels[0]!r} that differs in every row, so it is not numbers, "
            "dates or a category. Choose another column."
        )
    index = {level: at for at, level in enumerate(levels)}
    return np.array([*(index.get(each, np.nan) for each in names), np.nan])[codes], levels


def with_used_levels(data: Data) -> Data:
    """Without the levels that no row has, and with a note on each category."""
    if not any(variable.levels for variable in data.inputs):
        return data
    x, inputs, notes = data.x.copy(), list(data.inputs), list(data.notes)
    for at, variable in enumerate(inputs):
        if variable.levels:
            used, x[:, at] = np.unique(x[:, at], return_inverse=True)
            levels = tuple(variable.levels[int(code)] for code in used)
            inputs[at] = replace(variable, levels=levels)
            name = variable.alias or variable.name
            notes.append(f"{name!r} is a category with {counted(len(levels), 'level')}: {listed(levels)}.")
    return replace(data, x=x, inputs=tuple(inputs), notes=tuple(dict.fromkeys(notes)))


def doubt_of_levels(data: Data, column: int, given: Any, codes: Floats) -> str:
    variable = data.inputs[column]
    if not (is_unseen := codes == UNSEEN).any():
        return ""
    names = dict.fromkeys(map(str, np.asarray(given, dtype=object)[is_unseen]))
    return (
        f"{variable.alias or variable.name!r} has no level {listed(names)} in the data, so the prediction "
        f"there is that for a new level. The data have {listed(variable.levels)}."
    )
