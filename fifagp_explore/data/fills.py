"""Numbers that stand for "no value", found by their spelling and by how they stand apart from the rest."""

import re
from dataclasses import replace

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data.phrases import counted, spelled
from fifagp_explore.data.table import Column
from fifagp_explore.errors import set_to

_TELLTALE = re.compile(
    r"-?(9{2,}(\.9+)?|8{4,}|7{4,}|3276[78]|6553[45])|-(8{3}|7{3})(\.[78]+)?|-9\.99+(e-29)?|-[67]999"
)
_ROUND_NEGATIVE = re.compile(r"-([1-9]0*|9\.9)")
_HUGE, _SEA_BIRD = 1e19, -9.99e-29
_NEIGHBOURS = 10
_SAMPLE = 20_000


def without_fills(column: Column, listed: tuple[float, ...] | None) -> Column:
    """The column with its fill values as NaN, and a note for each. None detects them."""
    if column.kind != "number" or column.is_exact or column.problem:
        return column
    if listed not in column.cleaned:
        column.cleaned[listed] = _without_fills(column, listed)
    return column.cleaned[listed]


def _without_fills(column: Column, listed: tuple[float, ...] | None) -> Column:
    if column.censored is not None:  # a limit such as >9999 is no fill
        is_limit = column.censored != 0
        measured = replace(column, values=np.where(is_limit, np.nan, column.values), censored=None)
        measured = _without_fills(measured, listed)
        return replace(
            column, values=np.where(is_limit, column.values, measured.values), notes=measured.notes
        )
    values, notes, gone = column.values, [], []
    for fill in detect_fills(values) if listed is None else listed:
        is_fill = values == fill
        if abs(fill) < 3.5e38 and not is_fill.any():
            is_fill = values == float(np.float32(min(max(fill, -3.4028234e38), 3.4028234e38)))
        if count := int(np.count_nonzero(is_fill)):
            values = np.where(is_fill, np.nan, values)
            gone.append(_short(fill))
            found = f"Treated {gone[-1]} as missing in {column.name!r} ({counted(count, 'value')})"
            reason = ": it stands apart like a fill value. To keep it, " + set_to("missing", []) + "."
            notes.append(found + (reason if listed is None else "."))
    if listed != ():
        notes += _doubts(column.name, values)
    problem = ""
    if gone and np.isnan(values).all():
        problem = (
            f"Every value of {column.name!r} is the fill value {' or '.join(gone)}, meaning no data. "
            "Choose another column or file; if the values are real, " + set_to("missing", []) + "."
        )
    return replace(column, values=values, notes=(*column.notes, *notes), problem=problem)


def detect_fills(values: Floats) -> list[float]:
    """The fill values at either end of the range, outermost first."""
    fills: list[float] = []
    for sign in (1, -1):
        extreme = (np.fmin if sign > 0 else np.fmax).reduce(values, initial=sign * np.inf)
        if not _could_be_fill(extreme):
            continue
        # With the sign, the end under study is always the low one.
        distinct, counts = np.unique(sign * _thinned(values, sign), return_counts=True)
        real = ~np.isin(sign * distinct, fills) & ((distinct < _HUGE) | (distinct == sign * extreme))
        distinct, counts = distinct[real], counts[real]
        suspects = next((at for at, value in enumerate(distinct[:3]) if not _could_be_fill(sign * value)), 3)
        for inner in reversed(range(min(suspects, len(distinct)))):
            value, rest = sign * distinct[inner], sign * distinct[inner + 1 :]
            if _stands_apart(value, counts[inner], rest, counts[inner + 1 :]):
                fills += [float(sign * outer) for outer in distinct[: inner + 1]]
                break
    return fills


def _thinned(values: Floats, sign: int) -> Floats:
    """Every finite value near one end of the range, and a sample of the others: sorting all is slow."""
    sample = values[:: max(1, len(values) // _SAMPLE)]
    nearest = np.unique(sign * sample[np.isfinite(sample)])[: 2 * _NEIGHBOURS]
    if len(sample) < len(values) and len(nearest) == 2 * _NEIGHBOURS:
        is_near = np.less if sign > 0 else np.greater
        edge = sign * nearest[-1]
        values = np.concatenate([values[is_near(values, edge)], sample[~is_near(sample, edge)]])
    return values[np.isfinite(values)]


def _short(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e5 or abs(value) > _HUGE else spelled(value)


def _is_telltale(value: float) -> bool:
    if abs(value) >= _HUGE:
        return bool(re.fullmatch(r"-?(1|9\.9+|9\.96921|3\.40282|1\.70141|1\.79769)e\+\d+", f"{value:.6g}"))
    return bool(_TELLTALE.fullmatch(_short(value))) or value in (-(2**31), 1 - 2**31, 2**31 - 1)


def _could_be_fill(value: float) -> bool:
    return _is_telltale(value) or bool(_ROUND_NEGATIVE.fullmatch(_short(value)))


def _stands_apart(value: float, count: int, rest: Floats, rest_counts: np.ndarray) -> bool:
    """`rest` holds the other distinct values, nearest first."""
    is_telltale = _is_telltale(value)
    if len(rest) == 0:
        return is_telltale and (value < 0 or value > 999)
    gap = abs(rest[0] - value)
    # The spread ignores the far tenth, which may hold a fill of the other sign.
    spread = abs(rest[int(0.9 * (len(rest) - 1))] - rest[0]) / 0.9
    steps = np.abs(np.diff(rest[:_NEIGHBOURS]))
    is_only_negative = value < 0 <= rest[0]
    if is_telltale and (is_only_negative or abs(value) >= _HUGE):
        return abs(value) < _HUGE or gap > 1000 * abs(rest[0])
    if len(rest) < 3:
        return is_telltale and gap > 10 * max(spread, abs(rest[0]))
    is_isolated = gap > 5 * steps.mean()
    if is_telltale:
        far = 0.5 if value < 0 else 3 if count == 1 else 1
        return bool(is_isolated and (gap > far * spread or (count >= 3 and (value < 0 or gap > spread / 2))))
    if rest_counts.sum() < 8:
        return bool(is_only_negative and gap > 20 * spread)
    if is_only_negative and count > 1:
        # Among counts, -1 is only a step from 0. It stands apart by being far more common than 1, 2, 3.
        is_spike = len(rest) >= 2 * _NEIGHBOURS and count >= max(5, 3 * rest_counts[1:_NEIGHBOURS].mean())
        return bool(is_spike or gap >= (1.5 if count >= 5 else 3) * steps.min())
    return bool(is_isolated and gap > (1 if is_only_negative or count > 1 else 3) * spread)


def _oddities(values: Floats) -> list[float]:
    """Ends of the range that lie further from the rest than the rest is wide, and Sea-Bird's tiny fill."""
    sample = values[:: max(1, len(values) // _SAMPLE)]
    distinct = np.unique(sample[np.isfinite(sample)])
    found = [_SEA_BIRD] if _SEA_BIRD in distinct else []
    if len(distinct) > _NEIGHBOURS:
        spread = distinct[-2] - distinct[1]
        ends = ((distinct[0], distinct[1]), (distinct[-1], distinct[-2]))
        found += [float(end) for end, beside in ends if end != 0 and abs(end - beside) > 2 * spread]
    return found


def _doubts(name: str, values: Floats) -> list[str]:
    """Notes on repeated values that are spelled like fills or stand apart like them, but not both."""
    least = np.fmin.reduce(values, initial=np.inf)
    suspects = [value for value in (-9999.0, -999.99, -999.0, -99.99) if value >= least]
    if least == -1 and not ((values > -1) & (values < 0)).any() and (values > 1).any():
        suspects.append(-1.0)
    counts = ((value, int(np.count_nonzero(values == value))) for value in {*suspects, *_oddities(values)})
    return [
        f"Kept {counted(count, 'value')} of {value:g} in {name!r}, which may be real. "
        f"If {value:g} marks missing data, " + set_to("missing", [value]) + "."
        for value, count in sorted(counts)
        if count >= max(3, len(values) // 1000)
    ]
