"""The fit that small data open with: the search, and a few draws. Tabs that show a sample share it."""

import hashlib
import threading
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from fifagp_explore.comparing.held import HeldFit
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting, Snapshot
from fifagp_explore.runs.api import finish
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Family, FitPreview
from fifagp_explore.sampling.record import Record

# Beyond these the search takes more than a few seconds, and so waits for Run.
MOST_ROWS = 6000
_MOST_PLACES = 1000
_DRAWS = 200  # enough for the outline of a posterior over the grid
_FREE_DRAWS = 2000  # from a normal at the mode, where the family has one
_CURVES_DRAWN = 3
_WARMUP = 150  # in which a sum of products gains its leading terms
_SECONDS_SAMPLING = 3.0  # after which fewer iterations will do
_SECONDS_WARMING = 15.0  # longer, since a sum that is cut short lacks terms
_SECONDS_A_TURN = 0.05
RUN_ONLY = ("chains", "warmup", "draws", "seed")  # preparing a family reads none of them
_one_at_a_time = threading.Lock()  # however many tabs open at once, their searches take one core


def is_small(family: Family) -> bool:
    maps = (factor.sites for factor in family.model.factors if factor.sites.shape[1] > 1)
    return len(family.model.response) <= MOST_ROWS and all(len(sites) <= _MOST_PLACES for sites in maps)


def _without(settings: Settings, *names: str) -> Settings:
    return replace(settings, **{name: getattr(Settings, name) for name in names})


class BestFit:
    """Any thread may advance it. `snapshot` is the best so far and has no run; `held` is set at the end."""

    def __init__(self, data: Data, settings: Settings) -> None:
        self.data = data
        self.settings = settings
        self.snapshot: Snapshot | None = None
        self.held: HeldFit | None = None
        self._fitting: Fitting | None = None
        self._prepared: Family | None = None
        self._seconds_sampling = 0.0

    def advance(self) -> None:
        if _one_at_a_time.acquire(timeout=_SECONDS_A_TURN):
            try:
                if self.held is None:
                    self._take_a_turn()
            except BaseException:
                self._fitting = None  # so that the next tab meets the fault too, and can report it
                raise
            finally:
                _one_at_a_time.release()

    @cached_property
    def spares_work(self) -> bool:
        """Whether a run gains by waiting for it. A sum of products has no search, only warm-up."""
        family = self.held.record.family if self.held else build_family(self.data, self.settings)
        return is_small(family) and not family.traits.needs_warmup

    def serves(self, settings: Settings) -> bool:
        """Whether a run with these settings would begin with the same search."""
        return _without(settings, *RUN_ONLY) == self.settings

    def prepared(self, settings: Settings) -> Family:
        """For settings that it serves, once it has ended."""
        family = self._prepared
        assert family is not None
        return family.changed(**{name: getattr(settings, name) for name in RUN_ONLY}).restored(family.saved())

    def _take_a_turn(self) -> None:
        if self._fitting is None:
            brief = replace(self.settings, chains=1, warmup=0, draws=_DRAWS)
            family = build_family(self.data, brief)
            if family.traits.needs_warmup:
                family = build_family(self.data, replace(brief, warmup=_WARMUP, draws=_DRAWS // 4))
            self._fitting = Fitting(family)
        started = time.perf_counter()
        snapshot = self._fitting.advance(_SECONDS_A_TURN)
        if (run := snapshot.run) is None:
            self.snapshot = snapshot
            return
        self._prepared = run.record.family
        if (normal := self._prepared.about_its_mode()) is not None:
            self._end_at_the_mode(snapshot, normal)
            return
        self._seconds_sampling += time.perf_counter() - started
        patience = _SECONDS_WARMING if snapshot.phase == "warmup" else _SECONDS_SAMPLING
        is_over = snapshot.phase == "done" or self._seconds_sampling > patience
        if is_over or run.settings.warmup:
            self.snapshot = replace(snapshot, phase="scan", iteration=0, run=None)
        if is_over:
            self._end(run.record)

    def _end_at_the_mode(self, snapshot: Snapshot, normal: Family) -> None:
        """A chain as short as there is time for would show a posterior far narrower than the true one."""
        record = finish(Fitting(normal.changed(draws=_FREE_DRAWS)), False, None).record
        engine = record.engine()
        stopped = self.snapshot.preview.stopped if self.snapshot else None
        states = tuple(map(engine.start, range(_CURVES_DRAWN)))
        preview = FitPreview(engine, states[:1], states, stopped=stopped)
        self.snapshot = replace(snapshot, phase="scan", iteration=0, run=None, preview=preview)
        self._end(record)

    def _end(self, record: Record) -> None:
        assert self._fitting is not None
        self._fitting.close()
        self._fitting = None
        self.held = HeldFit(record)


class BestFits:
    """The latest few, by their data and model. The solver's accuracy is the default, so sliders keep them."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: dict[tuple[bytes, str], BestFit] = {}
        self._lock = threading.Lock()

    def of(self, data: Data, settings: Settings) -> BestFit:
        settings = _without(settings, *RUN_ONLY, "tolerance", "block_size", "neighbours", "method")
        key = _fingerprint(data), repr(settings)
        with self._lock:
            found = self._kept.pop(key, None) or BestFit(data, settings)
            self._kept = dict([*self._kept.items(), (key, found)][-self._most :])
        return found


def _fingerprint(data: Data) -> bytes:
    digest = hashlib.sha256(repr((data.title, data.inputs, data.response, data.crs)).encode())
    for array in (data.x, data.y, data.error, data.censored, data.exposure):
        digest.update(b"-" if array is None else np.ascontiguousarray(array).tobytes())
    return digest.digest()


OF_SAMPLES = BestFits(16)
