"""Everything a user can say about how a source is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class LoadChoices:
    """The arguments of `load`, which describes them. None leaves a choice to be guessed."""

    x: tuple[str, ...] | None = None
    y: str | None = None
    error: str | Literal[False] | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    missing: tuple[float | str, ...] | None = None
    sheet: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    grid: bool | None = None
    within: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    log: bool = False
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    year_first: bool | None = None
    censored: str | Literal[False] | None = None
    exposure: str | None = None

    @property
    def named(self) -> list[str]:
        """Every column that these choices ask for."""
        roles = (*(self.x or ()), self.y, self.error, self.censored, self.exposure)
        return [name for name in (*roles, *self.within) if name]

    @property
    def missing_words(self) -> tuple[str, ...]:
        return tuple(value for value in self.missing or () if isinstance(value, str))

    @property
    def missing_numbers(self) -> tuple[float, ...] | None:
        """None leaves fills to be detected. Listing words alone says nothing of them."""
        numbers = tuple(value for value in self.missing or () if not isinstance(value, str))
        return None if self.missing is None or (self.missing and not numbers) else numbers


def number_or_word(value: Any) -> float | str:
    """A marker of missing values as typed: a number where it spells one."""
    try:
        return float(str(value).replace("−", "-"))
    except ValueError:
        return str(value).strip()
