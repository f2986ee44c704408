"""Many series, each under its label."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import listed
from fifagp_explore.errors import FailedSeriesWarning, Message, sentences

COLUMN = "column"  # what `by` calls the columns of a table that has a series in each
_CAUSES_TOLD = 5

Held = TypeVar("Held")


def label_parts(label: Hashable) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def label_text(label: Hashable) -> str:
    return ", ".join(map(str, label_parts(label)))


def describe_failures(failures: Mapping[Any, str], total: int, verb: str) -> str:
    """Series that failed for the same reason are named together."""
    by_cause: dict[str, list[str]] = {}
    for label, cause in failures.items():
        by_cause.setdefault(cause, []).append(label_text(label))
    causes = [Message(listed(labels, 4), ": ", cause) for cause, labels in by_cause.items()]
    rest = ["There are other causes too."] if causes[_CAUSES_TOLD:] else []
    return sentences(
        f"{len(failures):,} of {total:,} series could not be {verb}.", *causes[:_CAUSES_TOLD], *rest
    )


def warn_of_failures(failures: Mapping[Any, str], total: int, verb: str, stacklevel: int = 3) -> None:
    if failures:
        warnings.warn(describe_failures(failures, total, verb), FailedSeriesWarning, stacklevel=stacklevel)


class ByLabel(ABC, Generic[Held]):
    """What `Groups` and `Runs` share: the labels in order, and why any others are absent."""

    def __init__(self, by: tuple[str, ...], held: Mapping[Any, Held], failures: Mapping[Any, str]) -> None:
        self.by = by
        self.failures = dict(failures)
        self._held = dict(held)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._held)

    def __len__(self) -> int:
        return len(self._held)

    def __contains__(self, label: object) -> bool:
        return label in self._held

    def _find(self, label: Any) -> Held:
        if label in self.failures:
            raise KeyError(f"The series {label!r} failed. {self.failures[label]}")
        if label not in self._held:
            first = ", ".join(repr(each) for each, _ in zip(self, range(5), strict=False))
            raise KeyError(f"There is no series {label!r}. The first labels are {first}.")
        return self._held[label]

    def __repr__(self) -> str:
        heading = f"<{type(self).__name__}: {len(self):,} series by {', '.join(self.by)}>"
        return Message(heading, *[piece for line in self._remarks() for piece in ("\n", line)])

    @abstractmethod
    def _remarks(self) -> list[str]: ...

    def _about_failures(self, verb: str) -> list[str]:
        total = len(self) + len(self.failures)
        return [describe_failures(self.failures, total, verb)] if self.failures else []


class Groups(ByLabel[Data], Mapping[Any, Data]):
    """A mapping from each series' label to its `Data`, in the source's order, as `load_each` returns it.

    Attributes
    ----------
    by : tuple of str
        What the labels are values of. With several names, a label is a tuple.
    failures : dict
        For each series that could not be read, the reason. These are not in the mapping.
    notes : tuple of str
        The guesses that hold for every series. Each `Data` has notes of its own too.

    Examples
    --------
    >>> maps = fx.load_each(fx.sample_data("pacific"), by="time")
    >>> [each.name for each in next(iter(maps.values())).inputs]
    ['longitude', 'latitude']
    """

    def __init__(
        self,
        by: tuple[str, ...],
        series: Mapping[Any, Data],
        failures: Mapping[Any, str],
        notes: tuple[str, ...],
        choices: LoadChoices,
    ) -> None:
        super().__init__(by, series, failures)
        self.notes = notes
        self._choices = choices

    def __getitem__(self, label: Any) -> Data:
        return self._find(label)

    def _remarks(self) -> list[str]:
        return [*self.notes, *self._about_failures("read")]

    def choices_of(self, label: Any) -> LoadChoices:
        """How `load` would read that series alone.

        :meta private:
        """
        return choices_for(self._choices, self.by, label)


def choices_for(shared: LoadChoices, by: tuple[str, ...], label: Any) -> LoadChoices:
    """A name in `by` that `shared.where` lacks stands for the response's column."""
    values = dict(zip(by, label_parts(label), strict=True))
    where = {name: (str(value),) for name, value in values.items() if name in shared.where}
    response = next((value for name, value in values.items() if name not in where), shared.y)
    return replace(shared, y=response, where={**shared.where, **where})
