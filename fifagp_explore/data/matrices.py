"""Tell a matrix of one quantity from a table of several variables, when neither has a header."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.table import Column

SAMPLE_ROWS = 200
LEADING_COLUMNS = 6  # where a wide table keeps its dates and positions
WIDE = 30


def is_bare_matrix(columns: list[Column], choices: LoadChoices) -> bool:
    width, height = len(columns), len(columns[0].values) if columns else 0
    most_rows = 0 if width < 4 else 2 * width if width < 6 else 20 * width if width < 12 else height
    if not 1 < height <= most_rows:
        return False
    # A first column that only rises is an axis, unless its neighbour rises with it, as on a slope.
    first, second = (np.mean(column.values[1:] > column.values[:-1]) for column in columns[:2])
    has_axis = height > 8 and first == 1 and second < 0.9
    return not has_axis and is_one_quantity(columns, choices)


def is_one_quantity(columns: list[Column], choices: LoadChoices) -> bool:
    """Whether level and spread change only gradually from one column to the next."""
    if any(column.kind not in ("number", "empty") for column in columns):
        return False
    matrix = np.column_stack([c.values[:: max(1, len(c.values) // SAMPLE_ROWS)] for c in columns])
    cells = without_fills(Column("", "number", matrix.ravel()), choices.missing_numbers).values
    known = [values[np.isfinite(values)] for values in cells.reshape(matrix.shape).T]
    known = [values for values in known if len(values) > 1]
    if len(known) < 3:
        return len(columns) > WIDE
    levels, spreads = np.array([(values.mean(), values.std()) for values in known]).T
    bends = np.abs(np.diff(levels, 2))
    if len(columns) > WIDE:
        return bool(
            bends[:LEADING_COLUMNS].max()
            <= 20 * max(bends[LEADING_COLUMNS:].max(initial=0), np.median(spreads))
        )
    is_level = bends.max() <= max(4 * np.median(spreads), 2 * np.median(np.abs(np.diff(levels))))
    return bool(is_level and _is_gradual(spreads))


def _is_gradual(spreads: Floats) -> bool:
    # The floor lets a surface flatten out towards its edges.
    floored = np.maximum(spreads, np.median(spreads) / 2)
    return bool((np.maximum(floored[1:], floored[:-1]) <= 4 * np.minimum(floored[1:], floored[:-1])).all())
