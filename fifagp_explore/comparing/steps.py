"""Running a comparison: a pilot fit for the hyperparameters, the reference, each setting, any chains."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from fifagp_explore.comparing.comparison import Comparison
from fifagp_explore.comparing.experiment import Experiment, solve_all
from fifagp_explore.comparing.plan import Plan
from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.lines import reaching, usual_reach
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.model import Keywords, Settings
from fifagp_explore.runs.api import finish
from fifagp_explore.runs.chains import checked_executor
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.joint.kinds import MOST_NEIGHBOURS
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.solution import MOST_DENSE

_MOST_SHOWN = 2500  # points of a curve, which bounds the dense reference's work


def brief_fitting(family: Family, executor: Any = None) -> Fitting:
    """With no warm-up, unless its chains need one."""
    return Fitting(family if family.traits.needs_warmup else family.changed(warmup=0), executor)


def _tightest(own: list[Settings], family: Family) -> Settings:
    """The reference, where there are too many sites for dense algebra."""
    compressing = [way for way in own if way.solver != "sparse"]
    if not compressing:
        return replace(own[0], neighbours=min(2 * max(way.neighbours for way in own), MOST_NEIGHBOURS))
    sites, width = family.model.factors[0].sites.shape
    if family.traits.solver == "sparse" and width > 1 and sites > MOST_DENSE:
        raise SettingsError(
            f"HODLR can stand beside the sparse solver on at most {MOST_DENSE:,} places, and there "
            f"are {sites:,}. Vary only the neighbours, or load fewer rows."
        )
    return min(compressing, key=lambda way: way.tolerance)


def family_at(way: Settings, pilot: Record) -> Family:
    """With a joint pilot's own formula, so that only the solver differs."""
    formula = pilot.family.traits.open_formula
    return build_family(pilot.data, replace(way, model=formula) if way.solver and formula else way)


def label_of(way: Settings | float, own: list[Settings]) -> str:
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
    """Measure what each tolerance, block size or number of neighbours does to the posterior.

    A short pilot fit, at 1e-10 or tighter, gives the hyperparameters. They are held in common, so differences
    are the approximation's and not Monte Carlo noise. The reference is the exact dense GP, with no nugget, up
    to 2,500 distinct inputs. Beyond that it is the tightest tolerance, without condensing, or the sparse
    solver with twice the most neighbours.

    Parameters
    ----------
    data : Data
        The observations.
    tolerances : list of float, optional
        None is 1e-2, 1e-4, ... 1e-10; or, if block sizes are given, the setting `tolerance`.
    block_sizes : list of int, optional
        Each tolerance is tried at each of them. None is the setting `block_size`.
    neighbours : list of int, optional
        Numbers at which to try the sparse solver. HODLR is then tried only if tolerances or block sizes are
        given too, and on at most 2,500 places. A sparse model with nothing given tries 5, 10, 20, 30 and 60.
    compressed : list of float, optional
        Frobenius tolerances for the paper's rival, the compressed GP, on at most 2,500 distinct inputs. It
        keeps the leading eigenvectors, which is the best that any one projection can do.
    full_chains : bool
        Also make a whole run at each setting.
    executor : optional
        As for `fit`.
    **settings
        Those of `fit`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> nile = fx.sample_data("nile")
    >>> comparison = fx.compare(nile, tolerances=[1e-1, 1e-6], block_size=16)
    >>> run = fx.fit(nile, **comparison.recommended)
    >>> run.settings.tolerance
    1e-06
    """
    plan = Plan(
        Settings.from_keywords(settings), tolerances, block_sizes, compressed, bool(full_chains), neighbours
    )
    pool = checked_executor(executor)
    plan.ways()  # so that a bad list is refused before the pilot's work
    pilot = finish(brief_fitting(build_family(data, plan.pilot_settings()), executor), False, None).record
    ways = plan.ways(pilot.family.traits.solver == "sparse")
    own = [way for way in ways if isinstance(way, Settings)]
    plane = default_plane(data) if len(data.inputs) > 1 else None
    points = plane.points if plane else reaching(pilot.family, usual_reach(data))
    points = points[:: 1 if plane else 1 + len(points) // _MOST_SHOWN]
    experiment = Experiment.of(pilot, points).against(_tightest(own, pilot.family), MOST_DENSE)
    for way in ways:
        experiment.check(way)
    solved = (pool.map if pool else map)(partial(solve_all, experiment.posed.problems), ways)
    columns = tuple(
        experiment.measured(way, found, False, experiment.posed.slot)._replace(label=label_of(way, own))
        for way, found in zip(ways, solved, strict=True)
    )
    runs = {
        label_of(way, own): finish(Fitting(family_at(way, pilot), executor), False, None)
        for way in (own if plan.full_chains else ())
    }
    is_sparse = pilot.family.traits.solver == "sparse"
    return Comparison(
        data, experiment.about_reference, experiment.hyperparameters, points, plane, is_sparse, columns, runs
    )
