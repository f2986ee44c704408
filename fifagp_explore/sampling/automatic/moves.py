"""The changes that a search may make to a model of several inputs. Each kind gives the rivals of a design."""

from collections.abc import Iterator
from dataclasses import replace

from fifagp_explore.model.joint.formula import ComponentSpelling, KernelCall
from fifagp_explore.sampling.automatic.contenders import MAIN, Design
from fifagp_explore.sampling.automatic.geometry import Geometry
from fifagp_explore.sampling.automatic.periods import Candidate

ROUGH, MIDDLING, SMOOTH, ANALYTIC = "matern12", "matern32", "matern52", "squared_exponential"


class Changes:
    """`kernels` are those allowed, from the roughest."""

    def __init__(self, geometry: Geometry, kernels: tuple[str, ...]) -> None:
        self._geometry, self._kernels = geometry, kernels
        self._rough, self._middling, self._smooth = (kernels[min(at, len(kernels) - 1)] for at in range(3))

    def first(self) -> Design:
        """Places that are seen again have a lasting effect, or the main component would turn into one."""
        lasting = ComponentSpelling((KernelCall(self._rough, self._geometry.where),))
        design = Design({MAIN: self._everywhere(self._middling)}, self._geometry.covariates)
        return design.with_part("lasting", lasting if self._geometry.through else None)

    def _everywhere(self, kernel: str, reach: str | None = None, stretch: bool = False) -> ComponentSpelling:
        """A component that varies with the place and along each further coordinate."""
        through = (KernelCall(self._rough, (group,)) for group in self._geometry.through)
        return ComponentSpelling((KernelCall(kernel, self._geometry.where, reach, stretch), *through))

    def roughness(self, design: Design, role: str, factor: int) -> Iterator[Design]:
        """A step either way."""
        if role in design.parts and factor < len(design.parts[role].factors):
            at = self._kernels.index(design.parts[role].factors[factor].kernel)
            for kernel in self._kernels[max(at - 1, 0) : at + 2]:
                if kernel != ANALYTIC or role == MAIN:
                    yield _changed(design, role, factor, kernel=kernel)

    def stretches(self, design: Design, role: str) -> Iterator[Design]:
        if role in design.parts and len((call := design.parts[role].factors[0]).groups[0]) == 2:
            yield _changed(design, role, 0, stretch=not call.stretch)

    def shapes(self, design: Design) -> Iterator[Design]:
        """The main component at every roughness, with and without a stretch."""
        for kernel in self._kernels:
            yield (changed := _changed(design, MAIN, 0, kernel=kernel))
            yield from self.stretches(changed, MAIN)

    def one_distance(self, design: Design) -> Iterator[Design]:
        """The main component as one kernel of all the coordinates, in place of a product."""
        first, *others = design.parts[MAIN].factors
        if others:
            groups = (*first.groups, *(group for call in others for group in call.groups))
            yield design.with_part(MAIN, ComponentSpelling((replace(first, groups=groups),)))

    def interactions(self, design: Design) -> Iterator[Design]:
        """Several covariates in one kernel, by themselves or with the place."""
        if len(groups := self._geometry.covariates) > 1:
            yield _changed(design, MAIN, 0, groups=(*self._geometry.where, *groups))
            yield design.with_part(
                "covariates", ComponentSpelling((KernelCall(self._smooth, groups, "long"),))
            )

    def covariates(self, design: Design, number: int) -> Iterator[Design]:
        """Beyond its slope, a covariate may have a smooth effect, or one that changes from place to place."""
        group, groups = self._geometry.covariates[number], design.parts[MAIN].factors[0].groups
        if group not in groups:
            yield _changed(design, MAIN, 0, groups=(*groups, group))
            smooth = KernelCall(self._smooth, (group,), "long")
            yield design.with_part(f"effect of {group[0]}", ComponentSpelling((smooth,)))

    def scales(self, design: Design) -> Iterator[Design]:
        """A second or third scale. A rough long one is the safest across gaps."""
        stretch = design.parts[MAIN].factors[0].stretch
        for reach in ("long", "short"):
            for kernel in dict.fromkeys((self._rough, self._middling)) if reach not in design.parts else ():
                yield design.with_part(reach, self._everywhere(kernel, reach, stretch))

    def shared(self, design: Design, number: int) -> Iterator[Design]:
        """An effect of one further coordinate alone, which all places share."""
        group = self._geometry.through[number]
        for kernel in dict.fromkeys((self._rough, self._middling)):
            yield design.with_part(
                f"effect of {group[0]}", ComponentSpelling((KernelCall(kernel, (group,)),))
            )

    def cycles(self, design: Design, candidate: Candidate) -> Iterator[Design]:
        """The same everywhere, or changing from place to place."""
        assert self._geometry.time is not None
        cycle = candidate.call(self._geometry.time)
        for others in ((), (KernelCall(self._middling, self._geometry.where, "long"),)):
            yield design.with_part(f"cycle {candidate.period}", ComponentSpelling((cycle, *others)))

    def slopes(self, design: Design, number: int) -> Iterator[Design]:
        """A plane, or a slope along a further coordinate."""
        groups = [self._geometry.where, *((group,) for group in self._geometry.through)][number]
        yield design._replace(line=(*design.line, *groups))

    def removals(self, design: Design) -> Iterator[Design]:
        yield from (design.with_part(role, None) for role in design.parts if role != MAIN)


def _changed(design: Design, role: str, factor: int, **changes: object) -> Design:
    calls = list(design.parts[role].factors)
    calls[factor] = replace(calls[factor], **changes)  # type: ignore[arg-type]
    return design.with_part(role, ComponentSpelling(tuple(calls)))
