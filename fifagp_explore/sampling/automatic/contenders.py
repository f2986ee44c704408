"""Joint models of several inputs, fitted on sketches of the same rows, and tried on held-out blocks."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.building import Groundwork, build_joint
from fifagp_explore.model.joint.formula import ComponentSpelling, Group, JointFormula
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.automatic.geometry import Geometry
from fifagp_explore.sampling.joint.climbing import Mode
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.scoring import Sketched, sketched_mode
from fifagp_explore.sampling.joint.sparse_family import SKETCH_ROWS, SparseGP
from fifagp_explore.sparse.places import Places
from fifagp_explore.sparse.subsample import predict_singly

MAIN = "main"
_BLOCKS_ACROSS, _ONE_IN, _POINTS_A_FOLD, _NEIGHBOURS = (10, 24), 5, 500, 60


class Design(NamedTuple):
    """A model's components by the role that each plays, and the inputs of its linear part."""

    parts: dict[str, ComponentSpelling]
    line: tuple[Group, ...]

    @property
    def spelled(self) -> JointFormula:
        return JointFormula(tuple(self.parts.values()), self.line, solver="sparse")

    def with_part(self, role: str, part: ComponentSpelling | None) -> "Design":
        return self._replace(parts={name: each for name, each in (self.parts | {role: part}).items() if each})


class Contender(NamedTuple):
    design: Design
    family: SparseGP
    fit: Sketched

    @property
    def evidence(self) -> float:
        return self.fit.mode.log_mass

    @property
    def theta(self) -> Floats:
        return self.family.space.theta(self.fit.mode.position)

    @property
    def is_as_named(self) -> bool:
        """Whether any long and short components are so, beside the main one."""
        model, theta = self.family.model, self.theta
        lengths = {
            role: theta[model.factors[factors[0]].length_at]
            for role, factors in zip(self.design.parts, model.terms, strict=True)
        }
        return lengths.get("short", -math.inf) <= lengths[MAIN] <= lengths.get("long", math.inf)


class Contest:
    """The rows are taken as normal. `multipliers` scale their weights, and so can mute wild ones."""

    def __init__(
        self, data: Data, settings: Settings, geometry: Geometry, multipliers: Floats | None
    ) -> None:
        self._data, self._geometry, self._multipliers = data, geometry, multipliers
        self._settings = replace(settings, noise=None, solver=None, likelihood="gaussian")
        self._groundwork = Groundwork([*geometry.where, *geometry.through, *geometry.covariates])

    def family(self, design: Design) -> SparseGP:
        model = build_joint(self._data, self._settings, design.spelled, groundwork=self._groundwork)
        if self._multipliers is not None:
            model = replace(model, weights=model.weights * self._multipliers)
        return SparseGP(model, self._settings)

    def fit(
        self, design: Design, like: Contender | None, order: Ints | None
    ) -> Generator[Mode, None, Contender]:
        """It starts from whatever it shares with an earlier one."""
        family = self.family(design)
        marginal = family.engine().hidden.marginal
        start = _start(design, family, like)
        bar = -math.inf if like is None or order is None else like.fit.mode.log_density
        fit = yield from sketched_mode(
            marginal, family.space, marginal.as_given, start, SKETCH_ROWS, order, bar
        )
        return Contender(design, family, fit)

    def block_scores(self, contender: Contender) -> list[Floats]:
        """For each way of holding blocks out, the CRPS summed over some sites in each block."""
        model, theta = contender.family.model, contender.theta
        marginal: JointMarginal = contender.family.engine().hidden.marginal
        sites, kernel, observed = model.frame.sites, model.kernel(theta), marginal.as_given
        noise = model.noise_variance(theta, marginal.noise_basis) / observed.weights
        rest, scores = observed.rows[-1] - contender.fit.rows.coefficients @ observed.rows[:-1], []
        for blocks in self._folds(model):
            hidden, seen = np.flatnonzero(blocks >= 0), contender.fit.order[blocks[contender.fit.order] < 0]
            hidden = np.sort(np.random.default_rng(0).permutation(hidden)[:_POINTS_A_FOLD])
            places = Places(sites[seen], kernel, _NEIGHBOURS, np.arange(len(seen)))
            means, variances = predict_singly(places, noise[seen], rest[seen], sites[hidden], _NEIGHBOURS)
            own = _crps(rest[hidden] - means, np.sqrt(variances + noise[hidden]))
            scores.append(
                np.bincount(np.unique(blocks[hidden], return_inverse=True)[1], own).astype(np.float64)
            )
        return scores

    def _folds(self, model: JointModel) -> Iterator[Ints]:
        """Each site's block, or -1 if it is not held out: blocks of place at two sizes, and of time."""
        geometry, frame = self._geometry, model.frame
        ways = [(geometry.where, across) for across in _BLOCKS_ACROSS]
        for groups, across in ways + ([((geometry.time,), 4 * _BLOCKS_ACROSS[0])] if geometry.time else []):
            extents = [frame.extents[group] for group in groups]
            cells = np.hstack([frame.sites[:, each.columns] * (across / each.span) for each in extents])
            cells = np.floor(cells - cells.min(axis=0)).astype(np.int64)
            blocks = np.unique(cells @ (across + 1) ** np.arange(cells.shape[1]), return_inverse=True)[1]
            is_held = np.random.default_rng(across).permutation(blocks.max() + 1) % _ONE_IN == 1
            if is_held.sum() > 2:
                yield np.where(is_held[blocks], blocks, -1)


def _crps(errors: Floats, sds: Floats) -> Floats:
    z = errors / sds
    return sds * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)


def _meanings(design: Design, model: JointModel) -> dict[tuple[object, ...], int]:
    """Where each hyperparameter is in the vector, by what it means whatever the roughness."""
    found: dict[tuple[object, ...], int] = {}
    for term, (role, factors) in enumerate(zip(design.parts, model.terms, strict=True)):
        found[role, "sd"] = term
        for factor in (model.factors[each] for each in factors):
            for group, at in zip(factor.call.groups, (factor.length_at, *factor.scales_at), strict=True):
                found[role, "length", group, factor.call.repeats] = at
            found |= {(role, "stretch", number): at for number, at in enumerate(factor.stretch_at)}
    return found


def _start(design: Design, family: SparseGP, like: Contender | None) -> Floats:
    model, space = family.model, family.space
    theta, own = space.centres.copy(), _meanings(design, model)
    for factor in model.factors:  # a further input starts out mattering little
        theta[list(factor.scales_at)] = [math.log(extent.span / 2) for extent in factor.extents[1:]]
    if like is None:  # and a further coordinate much, lest a component start as a copy of the lasting one
        for factor in (model.factors[each] for each in model.terms[0][1:]):
            theta[factor.length_at] = min(theta[factor.length_at], math.log(3 * factor.extents[0].spacing))
    else:
        theirs, before = _meanings(like.design, like.family.model), like.theta
        for meaning, at in own.items():
            if meaning in theirs:
                theta[at] = before[theirs[meaning]]
            elif meaning[1] == "sd":
                theta[at] -= 1.0
        # A noise that has shrunk to nothing would have no slope to bring it back.
        theta[model.noise_at] = max(before[like.family.model.noise_at], theta[model.noise_at] - 2.0)
    return space.position(theta)
