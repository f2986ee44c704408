"""Tell a matrix of one quantity from a table of several variables, when neither has a header."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.table import Column
from fifagp_explore.errors import DataError, via

SAMPLE_ROWS = 200
LEADING_COLUMNS = 6  # where a wide table keeps its dates and positions
WIDE = 30
PLAINLY_UNLIKE, MAYBE_UNLIKE = 0.3, 0.12  # shares of the columns


def is_bare_matrix(columns: list[Column], choices: LoadChoices) -> bool:
    width, height = len(columns), len(columns[0].values) if columns else 0
    most_rows = 0 if width < 4 else 2 * width if width < 6 else 20 * width if width < 12 else height
    if not 1 < height <= most_rows:
        return False
    # A first column that only rises is an axis, unless its neighbour rises with it, as on a slope.
    first, second = (np.mean(column.values[1:] > column.values[:-1]) for column in columns[:2])
    has_axis = height > 8 and first == 1 and second < 0.9
    return not has_axis and is_one_quantity(columns, choices) and are_alike(columns, choices)


def are_alike(columns: list[Column], choices: LoadChoices) -> bool:
    """False if many columns stand out from their neighbours, as no rows do. In doubt, the user is asked."""
    if (
        len(columns) < 3
        or len(columns[0].values) < 3
        or any(c.problem and c.kind != "empty" for c in columns)
    ):
        return True
    matrix = _sampled(columns, choices)
    if not np.isfinite(matrix).any():
        return True
    odd = _odd_columns(matrix)
    excess = odd.mean() - _odd_columns(matrix.T).mean()
    is_unlike = odd.sum() >= 2 and excess >= MAYBE_UNLIKE
    # Fine stripes on a surface differ in level too, but hardly in spread.
    low, high = np.quantile(np.ma.masked_invalid(matrix).std(axis=0).compressed(), [0.15, 0.85])
    if is_unlike and excess >= PLAINLY_UNLIKE and high > 3 * low:
        return False
    for edge, beside in ((0, 1), (-1, -2)):
        if _is_class(matrix[:, edge], matrix[:, beside]):
            odd[edge] = is_unlike = True
    if is_unlike:
        unlike = listed(columns[at].name for at in np.flatnonzero(odd))
        raise DataError(
            f"The cells may be one quantity, but some columns are unlike their neighbours: {unlike}. "
            "Choose the layout" + via("grid", True, False) + "."
        )
    return True


def _is_class(values: Floats, beside: Floats) -> bool:
    """Whether a column holds a few whole numbers, such as a class, beside one of fractions."""
    distinct = np.unique(values)
    is_few = 1 < len(distinct) <= min(10, len(values) / 5) and (distinct == np.rint(distinct)).all()
    return bool(is_few and np.mean(np.abs(beside - np.rint(beside)) > 0) > 0.5)


def _sampled(columns: list[Column], choices: LoadChoices) -> Floats:
    matrix = np.column_stack([c.values[:: max(1, len(c.values) // SAMPLE_ROWS)] for c in columns])
    cells = without_fills(Column("", "number", matrix.ravel()), choices.missing_numbers).values
    return cells.reshape(matrix.shape)


def _odd_columns(matrix: Floats) -> np.ndarray:
    """Which columns are far above or below both neighbours, in level or spread, or alone in being whole."""
    cells = np.ma.masked_invalid(matrix)
    level, spread = (each.filled(np.nan) for each in (cells.mean(axis=0), cells.std(axis=0)))
    before, own, after = spread[:-2], spread[1:-1], spread[2:]
    rise, fall = level[1:-1] - level[:-2], level[1:-1] - level[2:]
    is_odd = (
        (rise * fall > 0) & (np.abs(rise) > 3 * (own + before) / 2) & (np.abs(fall) > 3 * (own + after) / 2)
    )
    if len(matrix) >= 8:  # fewer rows say little of a spread
        is_odd |= (own > 4 * np.maximum(before, after)) | (4 * own < np.minimum(before, after))
        is_whole = (cells == np.rint(cells)).all(axis=0).filled(False)
        has_fractions = (cells != np.rint(cells)).mean(axis=0).filled(0) > 0.5
        is_odd |= is_whole[1:-1] & (own > 0) & (has_fractions[:-2] | has_fractions[2:])
    return np.pad(is_odd, 1)


def is_one_quantity(columns: list[Column], choices: LoadChoices) -> bool:
    """Whether level and spread change only gradually from one column to the next."""
    if any(column.kind not in ("number", "empty") for column in columns):
        return False
    known = [values[np.isfinite(values)] for values in _sampled(columns, choices).T]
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
