"""One posterior with its hyperparameters held, solved in any way and measured against a reference."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.matrices import aside_for
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model, Settings
from fifagp_explore.sampling import accuracy
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.sampling.solution import MOST_DENSE, Posed, Problem, Solution, Way
from fifagp_explore.sampling.watch import Estimate, Watch, as_estimate

_LEAST_SHARE = 0.01  # of the base's variance, since a change to first order can take away more than all


@dataclass(frozen=True, eq=False)
class Experiment:
    """A sum of terms has no closed posterior. Its problems' changes are added to `base`, to first order.

    Attributes:
        base: The pilot's picture, if the problems are only parts of f.
        reference_way: None is dense algebra.
        origin: The experiment that `base` belongs to, if this one has other length-scales.
        thinned_from: How many sites there were, if some have been dropped.
    """

    model: Model
    posed: Posed
    base: Estimate | None
    reference_way: Settings | None = None
    origin: "Experiment | None" = None
    thinned_from: int = 0
    _references: dict[bool, list[Solution]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, pilot: Record, points: Floats) -> "Experiment":
        """At the pilot's typical hyperparameters, and pictured at these points."""
        with blas.one_thread():
            engine = pilot.engine()
            posed = engine.pose(pilot.history, points)
            if posed.is_whole:
                return cls(pilot.model, posed, None)
            states = pilot.family.representatives(pilot.history, pilot.history.states)
            return cls(pilot.model, posed, Watch(engine, points, 0).estimate(states))

    @property
    def size(self) -> int:
        """The most sites in any of its problems."""
        return max(problem.size for problem in self.posed.problems)

    @property
    def is_on_a_line(self) -> bool:
        return all(problem.sites.shape[1] == 1 for problem in self.posed.problems)

    @property
    def length_scales(self) -> dict[int, float]:
        """By slot."""
        return {slot: each for own in self.posed.problems for slot, each in own.length_scales.items()}

    @property
    def hyperparameters(self) -> dict[str, float]:
        posed = self.posed
        signal, noise = self.model.scale * np.sqrt([posed.signal_variance, posed.noise_variance])
        return {"length_scale": posed.length_scale, "signal_sd": float(signal), "noise_sd": float(noise)}

    @property
    def about_reference(self) -> str:
        way, count = self.reference_way, len(self.posed.problems)
        about = "The reference is the exact GP, by dense algebra."
        if way is not None:
            best = f"the tightest tolerance, {way.tolerance:g}, without condensing"
            if way.solver == "sparse":
                best = f"the sparse solver with {way.neighbours} neighbours"
            about = f"The reference is {best}: {self.size:,} distinct inputs are too many for dense algebra."
        return about + (f" Each of the {count} leading factors is solved given the others." * (count > 1))

    def against(self, tightest: Settings, most_dense: int) -> "Experiment":
        """With dense algebra as the reference, or with those settings if there are too many sites."""
        return replace(
            self, reference_way=None if self.size <= most_dense else replace(tightest, condense=False)
        )

    def thinned(self, most: int) -> "Experiment":
        """Given at most so many of each problem's sites, taken at random."""
        if self.size <= most:
            return self
        problems = [
            each.at_sites(np.sort(np.random.default_rng(0).permutation(each.size)[:most]))
            for each in self.posed.problems
        ]
        return replace(self, posed=self.posed._replace(problems=problems), thinned_from=self.size)

    def rescaled(self, slot: int, length_scale: float) -> "Experiment":
        problems = [each.rescaled(slot, length_scale) for each in self.posed.problems]
        return replace(self, posed=self.posed._replace(problems=problems), origin=self)

    def reference(self, is_quick: bool) -> list[Solution]:
        if is_quick not in self._references:
            self._references[is_quick] = solve_all(self.posed.problems, self.reference_way, is_quick)
        return self._references[is_quick]

    def check(self, way: Settings | float) -> None:
        if not isinstance(way, Settings) and self.size > MOST_DENSE:
            raise SettingsError(
                f"The compressed GP needs the dense matrix, and so at most {MOST_DENSE:,} distinct inputs."
            )

    def attempt(self, way: Settings | float, is_quick: bool, slot: int = 0) -> Attempt:
        """Its matrix is that of the slot, if any problem has that."""
        self.check(way)
        self.reference(is_quick)  # first, so that no setting's time includes the warming of caches
        return self.measured(way, solve_all(self.posed.problems, way, is_quick), is_quick, slot)

    def measured(
        self, way: Settings | float, found: list[Solution], is_quick: bool, slot: int = 0
    ) -> Attempt:
        """From each problem's solution. A quick one is judged on its picture, and has no divergence."""
        problems, reference = self.posed.problems, self.reference(is_quick)
        mean, sd = self._pictured(found, is_quick)
        exact_mean, exact_sd = self._pictured(reference, is_quick)
        difference, width = (mean - exact_mean) / exact_sd, sd / exact_sd
        row = _costs(way, found)
        if is_quick:
            row |= {"max_mean_error": float(np.abs(difference).max()), "band_ratio": float(np.median(width))}
        else:
            with blas.one_thread():
                row |= _errors_at_sites(problems, found, reference)
        shown = next((at for at, each in enumerate(problems) if slot in each.length_scales), 0)
        problem, solution = problems[shown], found[shown]
        length_scale = problem.length_scales.get(slot, self.posed.length_scale)
        matrix = MatrixInUse(
            solution.layout,
            length_scale,
            solution.nugget,
            problem.size,
            problem.kernel,
            problem.sites,
            solution.sparsity,
        )
        noise_sd = self.model.scale * self.posed.noise_variance**0.5
        return Attempt(
            "",
            row,
            as_estimate(self.model, mean, sd, noise_sd),
            difference,
            width,
            as_estimate(self.model, exact_mean, exact_sd, noise_sd),
            matrix,
            aside_for(matrix, way) if isinstance(way, Settings) else None,
            solution.errors,
        )

    def _pictured(self, found: list[Solution], is_quick: bool) -> tuple[Floats, Floats]:
        """The latent mean and sd at the picture's points."""
        model, problems = self.model, self.posed.problems
        if self.base is None:
            on_picture = problems[0].on_picture
            mean = model.centre + model.scale * on_picture(found[0].shown_mean)
            return mean, model.scale * on_picture(found[0].shown_sd)
        solved = list(zip(problems, found, (self.origin or self).reference(is_quick), strict=True))
        change = sum(each.on_picture(own.shown_mean - theirs.shown_mean) for each, own, theirs in solved)
        widening = sum(
            each.on_picture(own.shown_sd**2 - theirs.shown_sd**2, 2) for each, own, theirs in solved
        )
        # A few states understate the variance, which is at least what each factor has given the others.
        least = np.max([each.on_picture(theirs.shown_sd**2, 2) for each, _, theirs in solved], axis=0)
        variance = np.maximum(self.base.latent_sd**2, model.scale**2 * least)
        sd = np.sqrt(np.maximum(variance + model.scale**2 * widening, _LEAST_SHARE * variance))
        return self.base.latent_mean + model.scale * change, sd


def solve_all(problems: list[Problem], way: Way, is_quick: bool = False) -> list[Solution]:
    with blas.one_thread(), _beyond_rounding():
        return [problem.solve(way, is_quick) for problem in problems]


@contextmanager
def _beyond_rounding() -> Iterator[None]:
    try:
        yield
    except SettingsError:  # a compressed matrix's failure is a LinAlgError too, and has its own remedy
        raise
    except np.linalg.LinAlgError as problem:
        raise SettingsError(
            "The noise is so small that rounding spoils the reference. Set a larger noise_sd."
        ) from problem


def _costs(way: Settings | float, found: list[Solution]) -> dict[str, Any]:
    row = {
        "max_rank": max(each.rank for each in found),
        "bytes": sum(each.nbytes for each in found),
        "seconds": sum(each.seconds for each in found),
        "nugget": max(each.nugget for each in found),
    }
    if not isinstance(way, Settings):
        return row | {"tolerance": way, "block_size": None, "matrix": "compressed"}
    if found[0].sparsity is not None:
        return row | {
            "tolerance": np.nan,
            "block_size": None,
            "matrix": "sparse",
            "neighbours": way.neighbours,
        }
    return row | {"tolerance": way.tolerance, "block_size": way.block_size, "matrix": "hodlr"}


def _errors_at_sites(
    problems: list[Problem], found: list[Solution], reference: list[Solution]
) -> dict[str, Any]:
    """The worst of the problems, and the sum of their divergences."""
    pairs = list(zip(found, reference, strict=True))
    return {
        "max_entry_error": max(float(each.errors.max()) for each in found),
        "max_mean_error": max(
            accuracy.max_mean_error(own.mean, theirs.mean, theirs.sd) for own, theirs in pairs
        ),
        "band_ratio": max(
            (accuracy.band_ratio(own.sd, theirs.sd) for own, theirs in pairs),
            key=lambda ratio: abs(np.log(ratio)),
        ),
        "kl": sum(
            accuracy.predictive_kl(own.joint, theirs.joint, problem.joint_noise)
            for (own, theirs), problem in zip(pairs, problems, strict=True)
        ),
    }
