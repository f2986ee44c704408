"""Simulated maps."""

from contextlib import closing
from itertools import takewhile

import numpy as np
import pandas as pd

import fifagp_explore as fx
from fifagp_explore.kernels import Sum
from fifagp_explore.kernels.sums import Along, Term
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting
from fifagp_explore.sampling.families import build_family

BRIEF = {"warmup": 0, "draws": 100, "progress": False}


def stretched(kind, along, across, angle):
    """The angle is in radians, from the first input towards the second."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return Sum((Term(1.0, (Along(kind(1.0), turn / [[along], [across]]),)),))


def drawn(kernel, points, seed=0):
    lower = np.linalg.cholesky(kernel.between(points, points) + 1e-9 * np.eye(len(points)))
    return lower @ np.random.default_rng(seed).standard_normal(len(points))


def loaded(names, x, y):
    return fx.load(pd.DataFrame(dict(zip(names, x.T, strict=True), value=y)), x=list(names), y="value")


def searched(data, **settings):
    """The automatic choice, at its mode, without the chain."""
    settings = Settings.from_keywords({"model": "auto", "warmup": 0, "draws": 2, **settings})
    with closing(Fitting(build_family(data, settings))) as fitting:
        *_, last = takewhile(lambda snapshot: snapshot.run is None, iter(lambda: fitting.advance(0), None))
    return last.best_so_far()


def rmse(run, points, truth):
    return np.sqrt(np.mean((run.predict(points)["mean"].values - truth) ** 2))
