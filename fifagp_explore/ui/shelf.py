"""A tab's recent runs, and how to set each one up again."""

from typing import Any, NamedTuple

from fifagp_explore.frames.holding import Scored, Split
from fifagp_explore.model import Settings
from fifagp_explore.runs import Run
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import Finding

MOST_RUNS = 12


class Setup(NamedTuple):
    """`controls` is from `Controls.saved`, and `split_by` is what decided the split."""

    settings: Settings
    controls: dict[str, Any]
    split: Split
    split_by: tuple[Any, ...]

    def matches(self, other: "Setup") -> bool:
        return (self.settings, self.split_by) == (other.settings, other.split_by)


class Kept(NamedTuple):
    """`findings` are None if it was put away before it had been checked."""

    setup: Setup
    run: Run
    seconds: float
    findings: list[Finding] | None
    scored: Scored | None
    number: int = 0

    @property
    def nbytes(self) -> int:
        """Roughly. A run at rest holds no matrices."""
        history, model = self.run.record.history, self.run.record.model
        states = sum(values.nbytes for own in history.kept for state in own[:1] for values in state.values)
        rows = 8 * len(model.response) * (6 + 2 * len(model.factors))
        return history.trace.nbytes + states * len(history.kept[0]) + rows


def _approximation(kept: Kept) -> str:
    """A search that was stopped gives as many draws as a whole run, but they are not that run's."""
    return kept.run.record.family.traits.approximation


class RunShelf:
    """`runs` has the newest first. `chosen` are the numbers of the two that are set side by side."""

    def __init__(self) -> None:
        self.runs: list[Kept] = []
        self.chosen: list[int] = []
        self._count = 0

    def find(self, setup: Setup) -> Kept | None:
        return next((each for each in self.runs if each.setup.matches(setup)), None)

    def keep(self, new: Kept) -> None:
        """It takes the place of one with the same settings, unless that has more draws."""
        if (old := self.find(new.setup)) is None:
            self._count += 1
            self.runs.insert(0, new._replace(number=self._count))
            self.chosen = [each.number for each in self.runs[:2]]
        elif (is_alike := _approximation(new) == _approximation(old)) and new.run.draws < old.run.draws:
            return
        else:
            if (
                is_alike and new.run.draws == old.run.draws
            ):  # it is the same run, and may be known better by now
                findings = old.findings if new.findings is None else new.findings
                new = old._replace(findings=findings, scored=old.scored or new.scored)
            self.runs = [new._replace(number=old.number) if each is old else each for each in self.runs]

    def drop(self, setup: Setup) -> None:
        self.runs = [each for each in self.runs if not each.setup.matches(setup)]

    def trim(self, room: float) -> None:
        """The oldest go until the rest fit in so many bytes."""
        del self.runs[MOST_RUNS:]
        while len(self.runs) > 1 and sum(each.nbytes for each in self.runs) > room:
            self.runs.pop()

    def choose(self, side: int, number: int) -> None:
        chosen = [each.number for each in self.pair]
        if number in chosen:
            chosen[chosen.index(number)] = chosen[side]
        chosen[side] = number
        self.chosen = chosen

    @property
    def pair(self) -> list[Kept]:
        """The chosen ones; or the newest, in place of any that have gone."""
        numbered = {each.number: each for each in self.runs}
        numbers = dict.fromkeys([*(each for each in self.chosen if each in numbered), *numbered])
        return [numbered[each] for each in numbers][:2]

    @property
    def records(self) -> tuple[Record, ...]:
        return tuple(each.run.record for each in self.pair)
