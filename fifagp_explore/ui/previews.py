"""Which solution of a held fit the sliders ask for, and which they are likely to ask for next."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from fifagp_explore.comparing.grids import factor_at
from fifagp_explore.comparing.held import Canvas, HeldFit, Wish
from fifagp_explore.frames.requests import Picture
from fifagp_explore.model import Settings

ACCURACIES = ("tolerance", "block_size", "neighbours")
LENGTH_SCALE = "length_scale"  # the one slider that is not a setting
TOLERANCES = tuple(float(f"1e-{power}") for power in range(14, 0, -1))
BLOCK_SIZES = tuple(2**power for power in range(2, 11))
NEIGHBOURS = (3, 5, 10, 15, 20, 30, 45, 60, 90)
STOPS: dict[str, tuple[float, ...]] = dict(
    zip(ACCURACIES, (TOLERANCES, BLOCK_SIZES, NEIGHBOURS), strict=True)
)


class Fidelity(NamedTuple):
    tolerance: float
    block_size: int
    neighbours: int

    @classmethod
    def of(cls, settings: Settings) -> "Fidelity":
        return cls(settings.tolerance, settings.block_size, settings.neighbours)


class Knobs(NamedTuple):
    """Where the sliders are.

    Attributes:
        fitted: Where they were for the fit on screen.
        solver: The one whose answer is to be shown. Empty is the fit's own.
        length_scale: One that was picked for the slot.
        last_moved: The name of the slider in the user's hand.
    """

    accuracy: Fidelity
    fitted: Fidelity
    solver: str = ""
    slot: int = 0
    length_scale: float | None = None
    last_moved: str = "tolerance"

    def are_moved(self, held: HeldFit) -> bool:
        """Whether they ask for anything but the fit itself."""
        own = held.record.family.traits.solver
        is_same = held.way(*self.accuracy, self.solver or own) == held.way(*self.fitted, own)
        return not is_same or self.length_scale is not None

    def wish(self, held: HeldFit) -> Wish:
        # The fit's own way may be tighter than the slider, if the data are very precise.
        way = held.own_way
        if self._replace(length_scale=None).are_moved(held):
            way = held.way(*self.accuracy, self.solver or held.record.family.traits.solver)
        return Wish(way, self.slot, self.length_scale)

    def nearby(self, held: HeldFit) -> list["Knobs"]:
        """Other places of the slider in hand, nearest first. Once it has moved, a drag may reach any."""
        if self.last_moved == LENGTH_SCALE and self.length_scale is not None:
            grid = held.record.family.grids[factor_at(held.record, self.slot)[0]].tolist()
            return [self._replace(length_scale=each) for each in _beside(self.length_scale, grid, 1)]
        stops = STOPS[self.last_moved]
        steps = len(stops) if self.are_moved(held) else 1
        beside = _beside(getattr(self.accuracy, self.last_moved), stops, steps)
        return [self._replace(accuracy=self.accuracy._replace(**{self.last_moved: each})) for each in beside]  # type: ignore[arg-type]


def _beside(value: float, stops: Sequence[float], steps: int) -> list[float]:
    """Up to so many stops each way."""
    above = [each for each in stops if each > value][:steps]
    below = [each for each in reversed(stops) if each < value][:steps]
    return [each for pair in zip_longest(above, below) for each in pair if each is not None]


def canvas_of(picture: Picture) -> Canvas:
    return Canvas(picture.plane, picture.request.reach)
