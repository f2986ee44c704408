"""Whether new points are likely to be other than the user meant. Each gives a sentence, or nothing."""

from itertools import combinations

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import listed, spelled

_POINTS_CHECKED = 5_000
_LEAST_OVERHANG = 0.02  # of an input's range


def doubt_of_order(data: Data, points: Floats) -> str:
    """For columns without names: whether two of them, swapped, would fit the data's extent far better."""
    if not len(points) or len(data.inputs) < 2:
        return ""
    least, greatest = data.x.min(axis=0), data.x.max(axis=0)
    sample = points[:: 1 + len(points) // _POINTS_CHECKED]
    east = places.angles(data)[0]

    def overhang(column: int, given: int) -> float:
        ends, values = np.array([least[column], greatest[column]]), sample[:, given]
        values = places.spelled_like(values, ends) if column == east else values
        return float(np.abs(values - np.clip(values, *ends)).mean() / (np.ptp(ends) or 1))

    for first, second in combinations(range(len(data.inputs)), 2):
        if data.inputs[first].levels or data.inputs[second].levels:
            continue
        as_given = overhang(first, first) + overhang(second, second)
        if as_given > _LEAST_OVERHANG and overhang(first, second) + overhang(second, first) < as_given / 4:
            labels = [variable.alias or variable.name for variable in data.inputs]
            return (
                f"The points lie outside the data, and would fit if {labels[first]!r} and {labels[second]!r} "
                f"were swapped. Columns without names are taken in the order {listed(labels)}."
            )
    return ""


def doubt_of_days(data: Data, column: int, numbers: Floats) -> str:
    """For numbers given to an input of dates: whether they look like years, or fall far from the data."""
    own = data.x[:, column]
    if not len(numbers):
        return ""
    least, greatest = own.min(), own.max()
    first_year, last_year = 1970 + least / 365.25, 1970 + greatest / 365.25
    are_years = ((numbers > first_year - 100) & (numbers < last_year + 200) & (numbers >= 1000)).all()
    reach = max(3 * (greatest - least), 365)
    is_far = (numbers < least - reach) | (numbers > greatest + reach)
    if not is_far.any() and (not are_years or np.isin(numbers, own).all()):
        return ""
    example = numbers[is_far.argmax()]
    date = spelled(example, True)[:10] if abs(example) < 2e6 else "thousands of years away"
    return (
        f"Numbers given for {data.inputs[column].name!r} count days since 1970, so {example:.10g} is {date}. "
        "For a year or a day, give a date, such as '2003-01-01'."
    )
