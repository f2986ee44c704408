"""Running a comparison: a pilot fit for the hyperparameters, the reference, each setting, any chains."""

from collections.abc import Generator, Iterable
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from fifagp_explore.comparing.comparison import Attempt, Comparison
from fifagp_explore.comparing.plan import PILOT_TOLERANCE, Plan
from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.linalg import blas
from fifagp_explore.model import Keywords, Model, Settings
from fifagp_explore.runs.api import snapshots
from fifagp_explore.runs.chains import checked_executor
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.runs.run import Run
from fifagp_explore.sampling import accuracy
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.joint.kinds import MOST_NEIGHBOURS
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.solution import MOST_DENSE, Posed, Problem, Solution, Way
from fifagp_explore.sampling.watch import Estimate, Watch, as_estimate, points_along

_MOST_SHOWN = 2500


def comparisons(
    data: Data, plan: Plan, executor: Any = None, pilot: Run | None = None
) -> Generator[tuple[str, Comparison | None], None, None]:
    """What is being done, and the comparison so far. A `pilot` of the same data and model spares a fit."""
    ways, pool = plan.ways(), checked_executor(executor)
    if pilot is None or not _serves(pilot, plan):
        family = build_family(data, plan.pilot_settings())
        fitting = Fitting(family if family.outline.needs_warmup else family.changed(warmup=0), executor)
        pilot = yield from _fitted(fitting, "Finding common hyperparameters", None)
    family = pilot.record.family
    ways = plan.ways(family.outline.solver == "sparse")
    own = [way for way in ways if isinstance(way, Settings)]
    tightest = _tightest(own, family)
    yield "Solving the reference", None
    with blas.one_thread():
        comparison, posed, base = _pose(data, pilot.record, tightest)
    is_dense = max(problem.size for problem in posed.problems) <= MOST_DENSE
    if len(own) < len(ways) and not is_dense:
        raise SettingsError(
            f"The compressed GP needs the dense matrix, and so at most {MOST_DENSE:,} distinct inputs."
        )
    every: list[Way] = [None if is_dense else replace(tightest, condense=False), *ways]
    with _beyond_rounding(), closing(_solved(posed.problems, every, pool)) as solved:
        reference = next(solved)
        for way in ways:
            yield f"Solving at {_label(way, own)}", comparison
            with blas.one_thread():
                column = _column(
                    pilot.record.model, posed, way, _label(way, own), next(solved), reference, base
                )
            comparison = replace(comparison, columns=(*comparison.columns, column))
    for way in own if plan.full_chains else ():
        run = yield from _fitted(
            Fitting(build_family(data, _repeating(way, family)), executor),
            f"Sampling at {_label(way, own)}",
            comparison,
        )
        comparison = replace(comparison, runs=comparison.runs | {_label(way, own): run})
    yield "", comparison


def _serves(pilot: Run, plan: Plan) -> bool:
    is_possible = plan.neighbours is None or bool(pilot.record.family.outline.open_formula)
    return is_possible and pilot.draws > 0 and pilot.settings.tolerance <= 1.001 * PILOT_TOLERANCE


def _tightest(own: list[Settings], family: Family) -> Settings:
    """The reference, where there are too many sites for dense algebra."""
    compressing = [way for way in own if way.solver != "sparse"]
    if not compressing:
        return replace(own[0], neighbours=min(2 * max(way.neighbours for way in own), MOST_NEIGHBOURS))
    sites, width = family.model.factors[0].sites.shape
    if family.outline.solver == "sparse" and width > 1 and sites > MOST_DENSE:
        raise SettingsError(
            f"HODLR can stand beside the sparse solver on at most {MOST_DENSE:,} places, and there "
            f"are {sites:,}. Vary only the neighbours, or load fewer rows."
        )
    return min(compressing, key=lambda way: way.tolerance)


def _repeating(way: Settings, family: Family) -> Settings:
    """With a joint pilot's own formula, so that only the solver differs."""
    formula = family.outline.open_formula
    return replace(way, model=formula) if way.solver and formula else way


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


def _pose(data: Data, pilot: Record, tightest: Settings) -> tuple[Comparison, Posed, Estimate | None]:
    """The empty comparison and its problems; and the pilot's picture, if they are only parts of it."""
    model, engine = pilot.model, pilot.engine()
    plane = default_plane(data) if len(data.inputs) > 1 else None
    points = plane.points[: plane.xs.size * plane.ys.size] if plane else points_along(pilot.family)
    points = points[:: 1 if plane else 1 + len(points) // _MOST_SHOWN]
    posed = engine.pose(pilot.history, points)
    sites = max(problem.size for problem in posed.problems)
    reference = "The reference is the exact GP, by dense algebra."
    if sites > MOST_DENSE:
        best = f"the tightest tolerance, {tightest.tolerance:g}, without condensing"
        if tightest.solver == "sparse":
            best = f"the sparse solver with {tightest.neighbours} neighbours"
        reference = f"The reference is {best}: {sites:,} distinct inputs are too many for the exact GP."
    base = None
    if not posed.is_whole:
        base = Watch(engine, points, 0).estimate(pilot.family.representatives(pilot.history))
    if len(posed.problems) > 1:
        reference += f" Each of the {len(posed.problems)} leading factors is solved given the others."
    signal, noise = model.scale * np.sqrt([posed.signal_variance, posed.noise_variance])
    held = {"length_scale": posed.length_scale, "signal_sd": float(signal), "noise_sd": float(noise)}
    state = pilot.history.states[0]
    grid, indices = pilot.family.grids[model.slots(pilot.terms)[posed.slot].factor], state.grid_indices.copy()
    indices[posed.slot] = np.abs(grid - posed.length_scale).argmin()
    matrix = engine.matrix(state._replace(grid_indices=indices), posed.slot)
    return Comparison(data, reference, held, points, plane, matrix), posed, base


def solve_all(problems: list[Problem], way: Way) -> list[Solution]:
    with blas.one_thread():
        return [problem.solve(way) for problem in problems]


def _solved(posed: list[Problem], ways: list[Way], pool: Any) -> Generator[list[Solution], None, None]:
    yield from (pool.map if pool else map)(partial(solve_all, posed), ways)


def _label(way: Settings | float, own: list[Settings]) -> str:
    if not isinstance(way, Settings):
        return f"compressed GP, {way:g}"
    if way.solver == "sparse":
        return f"{way.neighbours} neighbours"
    parts, own = [], [each for each in own if each.solver != "sparse"]
    if len({each.tolerance for each in own}) > 1 or len(own) == 1:
        parts.append(f"tolerance {way.tolerance:g}")
    if len({each.block_size for each in own}) > 1:
        parts.append(f"block size {way.block_size}")
    return ", ".join(parts)


def _column(
    model: Model,
    posed: Posed,
    way: Settings | float,
    label: str,
    found: list[Solution],
    reference: list[Solution],
    base: Estimate | None,
) -> Attempt:
    pairs, problems = list(zip(found, reference, strict=True)), posed.problems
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
            accuracy.predictive_kl(own.joint, theirs.joint, problem.joint_noise)
            for (own, theirs), problem in zip(pairs, problems, strict=True)
        ),
        "block_size": way.block_size if isinstance(way, Settings) else None,
        "matrix": "hodlr" if isinstance(way, Settings) else "compressed",
    }
    if isinstance(way, Settings) and way.solver == "sparse":
        row |= {"tolerance": np.nan, "block_size": None, "matrix": "sparse", "neighbours": way.neighbours}
    solved = list(zip(problems, found, reference, strict=True))
    change = model.scale * sum(
        each.on_picture(own.shown_mean - theirs.shown_mean) for each, own, theirs in solved
    )
    if base is None:
        on_picture = problems[0].on_picture
        mean = model.centre + model.scale * on_picture(found[0].shown_mean)
        sd, unit = (model.scale * on_picture(each[0].shown_sd) for each in (found, reference))
    else:
        widening = sum(
            each.on_picture(own.shown_sd**2 - theirs.shown_sd**2, 2) for each, own, theirs in solved
        )
        mean, unit = base.latent_mean + change, base.latent_sd
        sd = np.sqrt(np.maximum(base.latent_sd**2 + model.scale**2 * widening, 0))
    estimate = as_estimate(model, mean, sd, model.scale * posed.noise_variance**0.5)
    exact = as_estimate(model, mean - change, unit, estimate.noise_sd)
    return Attempt(
        label,
        row,
        estimate,
        change / unit,
        found[0].layout,
        found[0].errors,
        sd / unit,
        exact,
        found[0].sparsity,
    )


def compare(  # type: ignore[misc]  # neighbours is a setting too
    data: Data,
    tolerances: Iterable[float] | None = None,
    *,
    block_sizes: Iterable[int] | None = None,
    neighbours: Iterable[int] | int | None = None,
    compressed: Iterable[float] | float | None = None,
    full_chains: bool = False,
    executor: Any = None,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Measure what each setting does to the posterior, with the hyperparameters held in common.

    Args:
        tolerances: None is 1e-2, 1e-4, ... 1e-10; or, if block sizes are given, the setting `tolerance`.
        block_sizes: None is the setting `block_size`.
        neighbours: Numbers of them at which to try the sparse solver. HODLR is then tried only if
            tolerances or block sizes are given. For a sparse model with nothing given, 5, 10, 20, 30 and 60.
        compressed: Frobenius tolerances at which to add the compressed GP, one global low-rank projection.
        full_chains: Also make a whole run at each setting.
        executor: As for `fit`.
        settings: Any of `fit`'s.

    Example:
        >>> fx.compare(fx.sample_data("test_function"), [1e-2, 1e-6]).table
    """
    plan = Plan(
        Settings.from_keywords(settings), tolerances, block_sizes, compressed, bool(full_chains), neighbours
    )
    *_, (_, comparison) = comparisons(data, plan, executor)
    assert comparison is not None
    return comparison
