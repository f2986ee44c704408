"""Conditioning sets for the Vecchia approximation, which follow a guiding kernel's geometric anisotropy.

    distance²(x, z) = (x - z)' A (x - z),        A = Σ weight × the term's inverse squared length-scales.

A point's candidates are its nearest earlier points in that metric, and in that of each term unlike it.
`selection` then chooses among them.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels.sums import Covariance, Term
from fifagp_explore.sparse.entries import KernelTable, coordinates
from fifagp_explore.sparse.factor import Pattern
from fifagp_explore.sparse.selection import select
from fifagp_explore.sparse.tree import Boxes, build_boxes, nearest

_CHUNK = 1 << 21  # Only so many candidates are held at once, which bounds the memory.
# A term has candidates of its own if its anisotropy ratio, in the whole kernel's metric, is above this.
_UNLIKE = 4.0
_CANDIDATES_FOR_THREADS = 50_000  # A smaller search is not worth handing to threads.
_POINTS_FOR_THREADS = 5000  # Nor is building smaller trees.
_SHARES = 8  # A search on threads is cut into so many tasks.
_TIE = 1e-3  # The main metric's weight within a term's own: just enough to break ties.
_PROBES = 12  # A gap's rim is sought in so many directions, and in their opposites.
# A point in a gap takes so many candidates from each ever shorter start of the maximin order.
_AT_A_LEVEL = 12
_CANDIDATES = 1.6  # There are so many for each neighbour. More gain little.


class Metric:
    """Coordinates in which near points are alike under a kernel: for all of it, and for its unusual terms."""

    def __init__(self, guide: Covariance, origin: Floats) -> None:
        self._origin = origin
        forms = [_quadratic_form(term, len(origin)) for term in guide.terms]
        whole = sum(term.weight * form for term, form in zip(guide.terms, forms, strict=True))
        units = np.sqrt(np.where(np.diag(whole) > 0, np.diag(whole), 1.0))
        rates, directions = np.linalg.eigh(whole / np.outer(units, units))
        used = rates > 1e-12 * rates.max()
        rates, directions = (
            (rates[used], directions[:, used]) if used.any() else (np.ones(1), directions[:, :1])
        )
        self._axes = units[:, None] * directions * np.sqrt(rates)
        back = directions / np.sqrt(rates) / units[:, None]
        self._unusual: list[tuple[Term, float]] = []
        for term, form in zip(guide.terms, forms, strict=True):
            own = np.linalg.eigvalsh(back.T @ form @ back)
            if own[-1] > _UNLIKE**2 * own[0] or any(hasattr(each.kernel, "period") for each in term.factors):
                self._unusual.append((term, _TIE * np.sqrt(own[-1])))

    def main(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._axes

    def distortion(self, other: "Metric") -> float:
        """The anisotropy ratio: how many times longer than wide the other's circles are in this one."""
        semi_axes = np.linalg.svd(np.linalg.lstsq(other._axes, self._axes)[0], compute_uv=False)
        return float(semi_axes[0] / max(semi_axes[-1], 1e-300))

    def others(self, points: Floats) -> list[Floats]:
        """A term may tie many points, as one of place alone ties all times. The main metric parts them."""
        return [
            np.hstack(
                [
                    *(coordinates(each, points - self._origin) for each in term.factors),
                    tie * self.main(points),
                ]
            )
            for term, tie in self._unusual
        ]


def _quadratic_form(term: Term, inputs: int) -> Floats:
    form = np.zeros((inputs, inputs))
    for factor in term.factors:
        reach = max(factor.kernel.length_scale, getattr(factor.kernel, "period", 0.0) / (2 * np.pi))
        axes = factor.project(np.eye(inputs)) / reach
        form += axes @ axes.T
    return form


class Finder:
    """Finds neighbours among points that are in their final order. The first `known` are the data's.

    Only the first `eligible` points may be neighbours; None is all.
    """

    def __init__(self, metric: Metric, points: Floats, known: int, eligible: int | None = None) -> None:
        self._eligible = eligible or len(points)
        self._places = [metric.main(points), *metric.others(points)]
        self._known = known

    @cached_property
    def boxes(self) -> list[Boxes]:
        return on_threads(build_boxes, self._places, self._known > _POINTS_FOR_THREADS)

    def near(self, table: KernelTable, targets: Ints, count: int, are_spare: bool = True) -> Iterable[Ints]:
        """Tables of `select`'s rows, chosen among the nearest earlier points, or simply the nearest."""
        wanted = round(_CANDIDATES * count) if are_spare else count

        def chosen(some: Ints) -> Ints:
            return select(table, some, np.hstack(self._nearest(some, wanted)), count)

        return _in_chunks(chosen, targets, count * (1 + len(self._places)))

    def around(self, table: KernelTable, targets: Ints, count: int) -> Iterable[Ints]:
        """As `near`, for points in a gap, whose nearest data all lie together on one side of it.

        Candidates also come from ever thinner sets of the data, and from the gap's rim in all directions.
        """
        boxes = self.boxes[0]
        places = self._places[0]

        def chosen(some: Ints) -> Ints:
            own = places[some]
            found = self._nearest(some, round(_CANDIDATES * count))
            level = self._known
            while level > _AT_A_LEVEL:
                found.append(nearest(boxes, own, level, _AT_A_LEVEL))
                level //= 4
            gaps = np.linalg.norm(own - places[nearest(boxes, own, self._known, 1)[:, 0]], axis=1)
            for step in _steps(places.shape[1]):
                found.append(nearest(boxes, own + gaps[:, None] * step, self._known, count // _PROBES + 1))
            return select(table, some, np.hstack(found), count)

        return _in_chunks(chosen, targets, 200 + count * (3 + len(self._places)))

    def _nearest(self, targets: Ints, count: int) -> list[Ints]:
        return [
            nearest(boxes, places[targets], np.minimum(targets, self._eligible), count)
            for boxes, places in zip(self.boxes, self._places, strict=True)
        ]


def _steps(axes: int) -> Floats:
    """Well spread directions, at two distances."""
    if axes == 2:
        angles = np.arange(2 * _PROBES) * (np.pi / _PROBES)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        directions = np.random.default_rng(0).standard_normal((_PROBES, axes))
        directions = (
            np.vstack([directions, -directions]) / np.tile(np.linalg.norm(directions, axis=1), 2)[:, None]
        )
    return directions * np.resize([1.0, 2.0], len(directions))[:, None]


def _in_chunks(choose: Callable[[Ints], Ints], targets: Ints, width: int) -> Iterable[Ints]:
    """Each target has about `width` candidates."""
    size = max(_CHUNK // width, 1)
    for start in range(0, len(targets), size):
        is_long = len(chunk := targets[start : start + size]) * width > _CANDIDATES_FOR_THREADS
        yield from on_threads(choose, np.array_split(chunk, _SHARES if is_long else 1))


def as_pattern(tables: Iterable[Ints]) -> Pattern:
    """From `select`'s rows. Columns are sorted, which is kind to the cache and leaves the diagonal last."""
    counts = [np.zeros(1, np.int64)]
    columns = [np.zeros(0, np.int32)]
    for table in tables:
        rows = np.sort(table.astype(np.int32), axis=1)
        counts.append((rows >= 0).sum(axis=1))
        columns.append(rows[rows >= 0])
    return Pattern(np.concatenate(counts).cumsum(), np.concatenate(columns))
