"""Running a comparison: a pilot fit for the hyperparameters, the reference, each setting, any chains."""

from collections.abc import Generator, Hashable, Iterable
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError, positive_number
from fifagp_explore.hodlr import blas
from fifagp_explore.model import Settings
from fifagp_explore.results import accuracy
from fifagp_explore.results.api import snapshots
from fifagp_explore.results.chains import checked_executor
from fifagp_explore.results.comparing import solvers
from fifagp_explore.results.comparing.comparison import Column, Comparison
from fifagp_explore.results.comparing.problem import Problem, problems
from fifagp_explore.results.comparing.solvers import MOST_DENSE, Solution
from fifagp_explore.results.fitting import Fitting
from fifagp_explore.results.plane import default_plane
from fifagp_explore.results.run import Run
from fifagp_explore.results.watch import Estimate, Watch, as_estimate, points_along

DEFAULT_TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
_PILOT_TOLERANCE, _PILOT_DRAWS, _MOST_SHOWN = 1e-10, 50, 2500
Way = Settings | float | None  # a HODLR matrix, a compressed GP's tolerance, or the dense matrix


@dataclass(frozen=True)
class Plan:
    """Every tolerance is tried at every block size. `compare` describes the fields."""

    settings: Settings
    tolerances: Iterable[float] | None = None
    block_sizes: Iterable[int] | None = None
    compressed: Iterable[float] | float | None = None
    full_chains: bool = False

    def ways(self) -> list[Settings | float]:
        usual = DEFAULT_TOLERANCES if self.block_sizes is None else [self.settings.tolerance]
        tolerances, sizes = (
            _listed("tolerances", self.tolerances, usual),
            _listed("block_sizes", self.block_sizes, [self.settings.block_size]),
        )
        own = [
            replace(self.settings, tolerance=tolerance, block_size=size)
            for tolerance in tolerances
            for size in sizes
        ]
        return [
            *own,
            *(positive_number("compressed", each) for each in _listed("compressed", self.compressed, [])),
        ]


def _listed(name: str, values: Any, default: Iterable[Any]) -> list[Any]:
    if values is None:
        return list(default)
    given = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not all(isinstance(each, Hashable) for each in given):
        raise SettingsError(f"{name} must be a flat list of numbers, not {values!r}.")
    listed = list(dict.fromkeys(given))
    if not listed:
        raise SettingsError(f"{name} is empty. Give at least one value, or leave it out.")
    return listed


def comparisons(
    data: Data, plan: Plan, executor: Any = None, pilot: Run | None = None
) -> Generator[tuple[str, Comparison | None], None, None]:
    """What is being done, and the comparison so far. A `pilot` of the same data and model spares a fit."""
    ways, pool = plan.ways(), checked_executor(executor)
    own = [way for way in ways if isinstance(way, Settings)]
    tightest = min(own, key=lambda way: way.tolerance)
    if pilot is None or not pilot.draws or pilot.settings.tolerance > 1.001 * _PILOT_TOLERANCE:
        quick = replace(
            plan.settings,
            tolerance=min(plan.settings.tolerance, _PILOT_TOLERANCE),
            method="collapsed",
            draws=_PILOT_DRAWS,
        )
        if (fitting := Fitting(data, quick, executor)).is_one_gp:  # its proposals need no warming up
            fitting = Fitting(data, replace(quick, warmup=0), executor)
        pilot = yield from _fitted(fitting, "Finding common hyperparameters", None)
    yield "Solving the reference", None
    with blas.one_thread():
        comparison, posed, base = _pose(data, pilot, tightest)
    is_dense = max(len(problem.factor.sites) for problem in posed) <= MOST_DENSE
    if len(own) < len(ways) and not is_dense:
        raise SettingsError(
            f"The compressed GP needs the dense matrix, and so at most {MOST_DENSE:,} distinct inputs."
        )
    every: list[Way] = [None if is_dense else replace(tightest, condense=False), *ways]
    with _beyond_rounding(), closing(_solved(posed, every, pool)) as solved:
        reference = next(solved)
        for way in ways:
            yield f"Solving at {_label(way, own)}", comparison
            with blas.one_thread():
                column = _column(pilot, posed, way, _label(way, own), next(solved), reference, base)
            comparison = replace(comparison, _columns=(*comparison._columns, column))
    for way in own if plan.full_chains else ():
        run = yield from _fitted(Fitting(data, way, executor), f"Sampling at {_label(way, own)}", comparison)
        comparison = replace(comparison, runs=comparison.runs | {_label(way, own): run})
    yield "", comparison


@contextmanager
def _beyond_rounding() -> Generator[None, None, None]:
    try:
        yield
    except SettingsError:  # a compressed matrix's failure is a LinAlgError too, and has its own remedy
        raise
    except np.linalg.LinAlgError as problem:
        raise SettingsError(
            "The noise is so small that rounding spoils the reference. Set a larger noise_sd."
        ) from problem


def _fitted(
    fitting: Fitting, doing: str, so_far: Comparison | None
) -> Generator[tuple[str, Comparison | None], None, Run]:
    with closing(snapshots(fitting)) as steps:
        for snapshot in steps:
            yield f"{doing} ({snapshot.iteration / snapshot.total:.0%})", so_far
    assert snapshot.run is not None
    return snapshot.run


def _pose(data: Data, pilot: Run, tightest: Settings) -> tuple[Comparison, list[Problem], Estimate | None]:
    """The empty comparison, its problems, and for a sum the pilot's picture."""
    model, posterior = pilot._model, pilot._posterior()
    plane = default_plane(data) if len(data.inputs) > 1 else None
    points = (
        plane.points[: plane.xs.size * plane.ys.size]
        if plane
        else points_along(model, min(grid[0] for grid in pilot._grids))
    )
    points = points[:: 1 if plane else 1 + len(points) // _MOST_SHOWN]
    posed = problems(pilot, posterior, points)
    first, sites = posed[0], max(len(problem.factor.sites) for problem in posed)
    reference = "The reference is the exact GP, by dense algebra."
    if sites > MOST_DENSE:
        reference = (
            f"The reference is the tightest tolerance, {tightest.tolerance:g}, without condensing: "
            f"{sites:,} distinct inputs are too many for the exact GP."
        )
    base = None
    if not model.is_one_gp:
        base = Watch(posterior, points, 0).estimate(
            pilot._history.representatives(model, pilot.settings.warmup)
        )
        reference += f" Each of the {len(posed)} leading factors is solved given the others." * (
            len(posed) > 1
        )
    signal, noise = model.scale * np.sqrt([first.signal_variance, first.noise_variance])
    held = {"length_scale": first.length_scale, "signal_sd": float(signal), "noise_sd": float(noise)}
    return Comparison(data, reference, held, points, plane), posed, base


def solve_all(posed: list[Problem], way: Way) -> list[Solution]:
    with blas.one_thread():
        return [
            solvers.with_hodlr(problem, way) if isinstance(way, Settings) else solvers.dense(problem, way)
            for problem in posed
        ]


def _solved(posed: list[Problem], ways: list[Way], pool: Any) -> Generator[list[Solution], None, None]:
    yield from (pool.map if pool else map)(partial(solve_all, posed), ways)


def _label(way: Settings | float, own: list[Settings]) -> str:
    if not isinstance(way, Settings):
        return f"compressed GP, {way:g}"
    parts = [f"tolerance {way.tolerance:g}"] * (len({each.tolerance for each in own}) > 1 or len(own) == 1)
    return ", ".join(parts + [f"block size {way.block_size}"] * (len({each.block_size for each in own}) > 1))


def _column(
    pilot: Run,
    posed: list[Problem],
    way: Settings | float,
    label: str,
    found: list[Solution],
    reference: list[Solution],
    base: Estimate | None,
) -> Column:
    model, pairs = pilot._model, list(zip(found, reference, strict=True))
    noises: list[Floats] = [
        each.noise_variance / each.evidence.weights[solvers.joint_sites(each)] for each in posed
    ]
    row = {
        "tolerance": way.tolerance if isinstance(way, Settings) else way,
        "max_rank": max(each.rank for each in found),
        "bytes": sum(each.nbytes for each in found),
        "seconds": sum(each.seconds for each in found),
        "nugget": max(each.nugget for each in found),
        "max_entry_error": max(float(each.errors.max()) for each in found),
        "max_mean_error": max(
            accuracy.max_mean_error(own.mean, theirs.mean, theirs.sd) for own, theirs in pairs
        ),
        "band_ratio": max(
            (accuracy.band_ratio(own.sd, theirs.sd) for own, theirs in pairs),
            key=lambda ratio: abs(np.log(ratio)),
        ),
        "kl": sum(
            accuracy.predictive_kl(own.joint, theirs.joint, noise)
            for (own, theirs), noise in zip(pairs, noises, strict=True)
        ),
        "block_size": way.block_size if isinstance(way, Settings) else None,
        "matrix": "hodlr" if isinstance(way, Settings) else "compressed",
    }
    change = model.scale * sum(
        each.multiplier * (own.shown_mean - theirs.shown_mean)[each.place]
        for each, (own, theirs) in zip(posed, pairs, strict=True)
    )
    if base is None:
        index = posed[0].place
        mean, sd = (
            model.centre + model.scale * found[0].shown_mean[index],
            model.scale * found[0].shown_sd[index],
        )
        unit = model.scale * reference[0].shown_sd[index]
    else:
        widening = sum(
            each.multiplier**2 * (own.shown_sd**2 - theirs.shown_sd**2)[each.place]
            for each, (own, theirs) in zip(posed, pairs, strict=True)
        )
        mean, sd, unit = (
            base.latent_mean + change,
            np.sqrt(np.maximum(base.latent_sd**2 + model.scale**2 * widening, 0)),
            base.latent_sd,
        )
    estimate = as_estimate(model, mean, sd, model.scale * posed[0].noise_variance ** 0.5)
    return Column(label, row, estimate, change / unit, found[0].layout, found[0].errors)


def compare(
    data: Data,
    tolerances: Iterable[float] | None = None,
    *,
    block_sizes: Iterable[int] | None = None,
    compressed: Iterable[float] | float | None = None,
    full_chains: bool = False,
    executor: Any = None,
    **settings: Any,
) -> Comparison:
    """Measure what each setting does to the posterior, with the hyperparameters held in common.

    Args:
        tolerances: None is 1e-2, 1e-4, ... 1e-10; or, if block sizes are given, the setting `tolerance`.
        block_sizes: None is the setting `block_size`.
        compressed: Frobenius tolerances at which to add the compressed GP, one global low-rank projection.
        full_chains: Also make a whole run at each setting.
        executor: As for `fit`.
        settings: Any of `fit`'s.
    """
    plan = Plan(Settings.from_keywords(settings), tolerances, block_sizes, compressed, bool(full_chains))
    *_, (_, comparison) = comparisons(data, plan, executor)
    assert comparison is not None
    return comparison
