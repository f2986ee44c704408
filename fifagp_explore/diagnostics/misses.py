"""Where leave-one-out predictions fail: rows missed on one side, and intervals of the wrong width.

Each check is a scan of many groups of rows, with a Bonferroni bound on its false alarms. The bound takes the
residuals as independent. Those of neighbours are negatively correlated, which makes it cautious.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, ndtr, ndtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data, Variable
from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics.residuals import LAST_ROWS, Residuals, time_column
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import Finding
from fifagp_explore.sampling.watch import NORMAL_95

_FALSE_ALARMS = 0.005  # the most that each check may raise on a right model
_CLIP = 3.0  # in sds, so that a wild value or two make no stretch
_LEAST_SHIFT = 0.5  # in sds. A smaller one leaves 95% intervals covering over 92%
_LEAST_COVERAGE = 0.85  # of 95% intervals
_WIDEST = 3.0  # times the width that the residuals need
_SIZES = np.union1d(range(1, 8), 2 ** np.arange(3, 13, 0.5) // 1).astype(np.int64)  # of the groups scanned
_LARGEST_PATCH = 64  # rows, since each row's patch is held in memory
_PARTS = 5  # into which each input is cut, to judge coverage
_MARGIN = 1.3  # over the bar, for a scan of all the rows: far out, no real noise has its model's tails
_FEW_ROWS = 0.1  # as a share of all
_MUCH_MISFIT = 0.25  # as a share of the sum of squares


class Miss(NamedTuple):
    """A group of the residuals.

    Attributes:
        members: Their positions.
        excess: Their sum, in units of the bar that chance would set.
        jump_along: The input, if they are in its order and their first half is summed with the opposite sign.
    """

    members: Ints
    excess: float
    jump_along: int | None = None


def missed_rows(run: Record, left: Residuals, is_explained: bool) -> Iterator[Finding]:
    """The last rows of a series, and the worst stretch or jump, if the fit misses them on one side.

    Any fault of the whole model causes such misses. So if they may be `is_explained` by one, they are
    reported only where a few rows hold much of the misfit, and are more likely its cause.
    """
    squares = left.standardised**2

    def is_news(miss: Miss, margin: float = 1.0) -> bool:
        is_few = len(miss.members) <= _FEW_ROWS * len(squares)
        stands_out = is_few and squares[miss.members].sum() > _MUCH_MISFIT * squares.sum()
        return miss.excess > 1 if stands_out else miss.excess > margin and not is_explained

    last, worst = _last_rows(run.data, left), _worst_stretch(run.data, left)
    if is_news(last):
        yield _about_last_rows(run, left, last.members)
        if _is_beside(run.data, left, worst.members, last.members):
            return
    if is_news(worst, _MARGIN):
        yield (_about_stretch if worst.jump_along is None else _about_jump)(run, left, worst)


def _last_rows(data: Data, left: Residuals) -> Miss:
    """A forecast starts from them, so even one counts."""
    if (column := time_column(data)) is None:
        return Miss(np.empty(0, np.int64), 0.0)
    times = data.x[left.rows, column]
    order = np.argsort(-times, kind="stable")
    # Rows at the same time go in or out together.
    ends = np.append(np.flatnonzero(np.diff(times[order])) + 1, len(order))
    tried = np.minimum(_SIZES[_SIZES <= LAST_ROWS], len(order))
    sizes = np.unique(ends[ends.searchsorted(tried)])
    excess = _excess(np.cumsum(left.standardised[order])[sizes - 1], sizes, len(sizes))
    return Miss(order[: sizes[excess.argmax()]], float(excess.max()))


def _worst_stretch(data: Data, left: Residuals) -> Miss:
    """The run along an input, or the patch of a map, that is most clearly missed."""
    x, scores = data.x[left.rows], np.clip(left.standardised, -_CLIP, _CLIP)
    sizes = _SIZES[len(x) > _SIZES]
    tests = len(x) * len(sizes) * (x.shape[1] + (x.shape[1] > 1))
    misses = [miss for column in range(x.shape[1]) for miss in _windows(x, column, scores, sizes, tests)]
    if x.shape[1] > 1:
        misses += _patches(x, scores, sizes[sizes <= _LARGEST_PATCH], tests)
    return max(misses, key=lambda miss: miss.excess)


def _is_beside(data: Data, left: Residuals, stretch: Ints, last: Ints) -> bool:
    """Whether a stretch touches the last rows. A fit that bends towards them misses those before as well."""
    times = data.x[left.rows, time_column(data)]
    between = (times > times[stretch].max()) & (times < times[last].min())
    return int(between.sum()) < len(stretch)


def _about_last_rows(run: Record, left: Residuals, members: Ints) -> Finding:
    column = time_column(run.data) or 0
    variable, times = run.data.inputs[column], run.data.x[:, column]
    since = times[left.rows[members]].min()
    count = int(np.sum(times >= since))
    return _finding(
        run,
        f"The fit misses the last {'row' if count == 1 else counted(count, 'row')}, from {variable.name} "
        f"{_spell(variable, since, np.ptp(times))}: {_gap(run, left, members)}. If the level has changed "
        "there, a forecast will be wrong too.",
    )


def _about_jump(run: Record, left: Residuals, miss: Miss) -> Finding:
    column, half = miss.jump_along or 0, len(miss.members) // 2
    values = run.data.x[left.rows, column]
    where = _span(run.data.inputs[column], values[miss.members[half - 1 : half + 1]], np.ptp(values))
    before, after = left.standardised[miss.members].reshape(2, half).sum(axis=1)
    return _finding(
        run,
        f"The data seem to jump {'up' if after > before else 'down'} at {where}: the fit misses a stretch of "
        "rows before that on one side, and those after it on the other. Its intervals there are wrong.",
    )


def _about_stretch(run: Record, left: Residuals, miss: Miss) -> Finding:
    x, members = run.data.x[left.rows], miss.members
    spans = map(_span, run.data.inputs, x[members].T, np.ptp(x, axis=0))
    return _finding(
        run,
        f"The fit misses a stretch of rows on one side, at {', '.join(spans)}: {_gap(run, left, members)}. "
        "The likeliest cause is a jump or a passing event that the model smooths over, so its intervals "
        "there are wrong.",
    )


def narrow_intervals(run: Record, left: Residuals) -> Iterator[Finding]:
    """Over all the rows, or else over a fifth of them along some input."""
    groups = [("", left.standardised)]
    for variable, values in zip(run.data.inputs, run.data.x[left.rows].T, strict=True):
        for part in np.array_split(np.argsort(values, kind="stable"), min(_PARTS, len(values))):
            groups.append((f" at {_span(variable, values[part], np.ptp(values))}", left.standardised[part]))
    for where, scores in groups:
        if text := _poor_coverage(scores, where, len(groups)):
            yield _finding(run, f"{text} The data scatter more than the model allows.")
            return


def given_noise(run: Record, left: Residuals) -> Iterator[Finding]:
    """Whether a `noise_sd` that was given is belied by the residuals."""
    if run.settings.noise_sd is None:
        return
    median = ndtri(0.75) / _WIDEST  # of the residuals' sizes, if the intervals are so much too wide
    near, count = np.count_nonzero(np.abs(left.standardised) < median), len(left.rows)
    if text := _poor_coverage(left.standardised, "", 1):
        fault = "small"
    elif 2 * near > count and bdtrc(near - 1, count, 2 * ndtr(median) - 1) < _FALSE_ALARMS:
        fault = "large"
        text = f"The intervals are over {_WIDEST:g} times as wide as the rows need, each left out in turn."
    else:
        return
    cause = f"The likeliest cause is that the noise_sd given is too {fault}. Leave it out."
    yield Finding(f"{text} {cause}", "Learn the noise", {"noise_sd": None})


def _poor_coverage(scores: Floats, where: str, tests: int) -> str:
    missed = np.count_nonzero(np.abs(scores) > NORMAL_95)
    coverage = 1 - missed / len(scores)
    if coverage >= _LEAST_COVERAGE or bdtrc(missed - 1, len(scores), 0.05) >= _FALSE_ALARMS / tests:
        return ""
    return f"The 95% intervals cover only {coverage:.0%} of the rows{where}, each left out in turn."


def _excess(sums: Floats, sizes: Ints | int, tests: int) -> Floats:
    """Above 1 where a sum of so many residuals is both beyond chance and large enough to matter."""
    bar = -ndtri(_FALSE_ALARMS / 2 / tests) * np.sqrt(sizes)
    return np.where(np.abs(sums) > _LEAST_SHIFT * sizes, np.abs(sums) / bar, 0.0)


def _windows(x: Floats, column: int, scores: Floats, sizes: Ints, tests: int) -> Iterator[Miss]:
    """For each size, the worst run in the order of one input, and the worst pair of runs that disagree.

    A fit that follows a jump as best it can rings: it misses the rows on each side in opposite directions.
    """
    order = np.argsort(x[:, column], kind="stable")
    totals = np.append(0.0, np.cumsum(scores[order]))
    for size in sizes.tolist():
        sums = totals[size:] - totals[:-size]
        excess = _excess(sums, size, tests)
        yield Miss(order[excess.argmax() :][:size], float(excess.max()))
        # Two neighbours alone disagree by more than independent rows would.
        if 1 < size < len(sums):
            excess = _excess(sums[size:] - sums[:-size], 2 * size, tests)
            yield Miss(order[excess.argmax() :][: 2 * size], float(excess.max()), column)


def _patches(x: Floats, scores: Floats, sizes: Ints, tests: int) -> Iterator[Miss]:
    """The worst group of each size that is a row and its nearest neighbours."""
    scaled = x / np.maximum(np.ptp(x, axis=0), 1e-300)
    nearest = KDTree(scaled).query(scaled, range(1, sizes[-1] + 1))[1]
    totals = np.cumsum(scores[nearest], axis=1)
    for size in sizes.tolist():
        excess = _excess(totals[:, size - 1], size, tests)
        yield Miss(nearest[excess.argmax(), :size], float(excess.max()))


def _gap(run: Record, left: Residuals, members: Ints) -> str:
    gap, units = float(left.raw[members].mean()), run.data.response.units
    size = f"{float(f'{abs(gap):.2g}'):g} {units}".strip()
    return f"the data are about {size} {'above' if gap > 0 else 'below'} what the other rows predict"


def _span(variable: Variable, values: Floats, span: float) -> str:
    ends = dict.fromkeys(_spell(variable, end, span) for end in (values.min(), values.max()))
    return f"{variable.name} {' to '.join(ends)}"


def _spell(variable: Variable, value: float, span: float) -> str:
    """With no more digits than the input's range calls for."""
    if variable.is_date:
        return variable.spell(value)[: len("2000-01-01") if span > 100 else None]
    return variable.spell(round(float(value), 3 - int(np.log10(span or 1.0) // 1)))


def _finding(run: Record, text: str) -> Finding:
    if run.settings.is_automatic:
        return Finding(text)
    return Finding(text + run.automatic_remedy, "Automatic model", {"model": "auto", "terms": "auto"})
