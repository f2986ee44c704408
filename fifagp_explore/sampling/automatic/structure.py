"""The parts that a search may give a series, and the joint formula that they make."""

from typing import NamedTuple

from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model.joint.formula import ComponentSpelling, JointFormula, KernelCall
from fifagp_explore.sampling.automatic.periods import Candidate

_MOST_RANK_OF_CYCLES = 100


class CycleChoice(NamedTuple):
    candidate: Candidate
    drift: str | None = None
    grows: bool = False


class Structure(NamedTuple):
    """`trend`, `medium`, `short` and `lone` are kernels. A lone one, of any range, stands for all."""

    has_line: bool = False
    trend: str | None = None
    short: str | None = None
    lone: str | None = None
    cycles: tuple[CycleChoice, ...] = ()
    short_grows: bool = False
    medium: str | None = None

    def spelled(self, name: str) -> JointFormula:
        along, components = ((name,),), []
        if self.trend:
            components.append(ComponentSpelling((KernelCall(self.trend, along, "long"),)))
        for candidate, drift, grows in self.cycles:
            calls = [candidate.call((name,))]
            calls += [KernelCall(drift, along)] if drift else []
            components.append(ComponentSpelling(tuple(calls), name if grows else None))
        if self.medium:
            components.append(ComponentSpelling((KernelCall(self.medium, along, "medium"),)))
        if kernel := self.short or self.lone:
            call = KernelCall(kernel, along, "short" if self.short else None)
            components.append(ComponentSpelling((call,), name if self.short_grows else None))
        return JointFormula(tuple(components), along if self.has_line else ())

    def with_cycle(self, number: int, *choices: CycleChoice) -> "Structure":
        """With these in place of one of its cycles."""
        return self._replace(cycles=(*self.cycles[:number], *choices, *self.cycles[number + 1 :]))

    @property
    def is_worth_trying(self) -> bool:
        """Not if it is empty, is a lone kernel by another name, or is too large for nested bases."""
        orders = [KERNELS[cycle.drift].order or 1 if cycle.drift else 1 for cycle in self.cycles]
        rank = sum(
            2 * order * cycle.candidate.harmonics for order, cycle in zip(orders, self.cycles, strict=True)
        )
        has_more = self.cycles or self.short or self.lone or self.medium or (self.trend and self.has_line)
        return bool(has_more) and rank <= _MOST_RANK_OF_CYCLES

    @property
    def outline(self) -> tuple[object, ...]:
        """Which components it has. Structures that agree in that have modes near each other."""
        return len(self.cycles), *map(bool, (self.trend, self.medium, self.short, self.lone))

    @property
    def is_single(self) -> bool:
        return self == Structure(lone=self.lone)
