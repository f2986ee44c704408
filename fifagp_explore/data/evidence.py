"""The evidence for each column's role, in one table. The candidate with the most points takes the role.

The inputs are settled first, then the response among the other columns, then its error. A tie goes to the
earlier column.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from fifagp_explore.data.profiles import Casting, ColumnProfile, MapProfile

Role = Literal["input", "map", "response", "error"]
NEVER = -math.inf
CLOSE = 5  # a candidate within so many points of the best is offered as another reading


class Clue(NamedTuple):
    """A fact about a column, and the points that it adds to each role.

    Attributes:
        says: It continues a sentence that starts with "it".
        input: For the one input of a curve.
        map: For two inputs together. These clues are asked of a pair of columns.
    """

    says: str
    holds: Callable[[Any, Casting], object]
    input: float = 0
    map: float = 0
    response: float = 0
    error: float = 0


# Dates outweigh a map's pair, which outweighs any name; but the gap is small enough for dates that only
# describe the places to lose. What the values look like decides only among equals in name.
# fmt: off
CLUES = (
    # What the column holds
    Clue("has one value", lambda c, _: c.is_constant, input=NEVER, response=NEVER, error=NEVER),
    Clue("is an identifier", lambda c, _: c.is_identifier, input=NEVER, response=NEVER, error=NEVER),
    Clue("holds no numbers", lambda c, _: c.column.kind != "number", response=NEVER, error=NEVER),
    Clue("holds limits", lambda c, _: c.column.censored is not None, input=NEVER, response=10, error=NEVER),
    Clue("has no values", lambda c, _: not c.has_values, response=-8),
    Clue("holds a few whole numbers", lambda c, _: c.is_category, response=-8),
    Clue("is in order", lambda c, _: c.is_an_axis, input=6),
    Clue("numbers the rows", lambda c, _: c.is_counter and not c.named_as, input=-3),
    Clue("only counts up", lambda c, s: s.only_counts(c), response=NEVER),
    Clue("is the last column left", lambda c, s: s.is_last(c), input=NEVER),
    Clue("is the only measurement", lambda c, s: s.is_only_measurement(c), input=-10),
    # Times
    Clue("holds dates", lambda c, _: c.column.kind == "date", input=60),
    Clue("adds times of day to the dates", lambda c, s: s.refines_dates(c), input=8),
    Clue("dates an event, and not the row", lambda c, _: c.dates_an_event, input=-7),
    Clue("has one date for each place, in no order", lambda c, s: s.dates_the_places(c), input=-10),
    Clue("is named as a time", lambda c, _: c.named_as == "time", input=30),
    Clue("is the finest of the times", lambda c, s: c is s.finest_time, input=7),
    Clue("is a time, a position or an error", lambda c, s: s.is_no_measurement(c), response=-100),
    # Other names
    Clue("is called x", lambda c, _: c.named_as == "x", input=45),
    Clue("is named as an axis", lambda c, _: c.named_as == "axis", input=20),
    Clue("is named as a value or an error", lambda c, _: c.named_as == "value", input=-12),
    Clue("is called the value", lambda c, s: s.is_called_value(c), response=40),
    Clue("mentions a value", lambda c, s: s.mentions_value(c), response=20),
    Clue("describes the station", lambda c, s: s.describes_a_station(c), response=-4),
    # Two columns together
    Clue("is named as a map's", lambda p, _: not p.is_bare, map=55),
    Clue("is called x and y", lambda p, _: p.is_bare, map=41),
    Clue("lies like the places of a map", lambda p, s: p.is_bare and s.lies_like_a_map(p), map=14),
    Clue("would leave no response", lambda p, s: s.leaves_nothing(p), map=NEVER),
    # The error. A column is taken for it only on one of these.
    Clue("is named as the response's error", lambda c, s: s.is_error_of_response(c), error=4),
    Clue("has the response's name with e or err", lambda c, s: s.is_glued_error(c), error=2),
    Clue("is an unnamed error beside the response", lambda c, s: s.is_error_beside(c), error=1),
    Clue("is small, positive and third of three", lambda c, s: s.is_third_of_three(c), error=1),
)
# fmt: on


class Weighed(NamedTuple):
    """A candidate for a role, with the points of each clue that holds for it."""

    profiles: tuple[ColumnProfile, ...]
    points: dict[str, float]

    @property
    def score(self) -> float:
        return sum(self.points.values())


def weigh(casting: Casting, role: Role) -> list[Weighed]:
    """Every candidate, the best first, with those that can never have the role last."""
    candidates: list[tuple[ColumnProfile | MapProfile, Role]] = [(each, role) for each in casting.profiles]
    if role == "input":
        candidates += [(pair, "map") for pair in casting.pairs]
    weighed = []
    for candidate, own in candidates:
        points = {}
        for clue in CLUES:
            if (worth := getattr(clue, own)) and clue.holds(candidate, casting):
                points[clue.says] = worth
                if worth == NEVER:
                    break
        profiles = (candidate.east, candidate.north) if isinstance(candidate, MapProfile) else (candidate,)
        weighed.append(Weighed(profiles, points))
    return sorted(weighed, key=lambda each: -each.score)


def contenders(weighed: list[Weighed]) -> list[Weighed]:
    """The best candidate, and those close to it; none if no candidate can have the role."""
    return [each for each in weighed if each.score > NEVER and each.score >= weighed[0].score - CLOSE]
