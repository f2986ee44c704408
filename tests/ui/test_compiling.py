"""The first launch, with the test in the place of the children that compile."""

import threading
import time
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event

import fifagp_explore as fx
from fifagp_explore import hodlr
from fifagp_explore._cores import on_threads
from fifagp_explore.sampling.joint.solvers import kalman
from fifagp_explore.ui import verdict
from fifagp_explore.ui.serving import compiling, exercises
from tests.ui.screen import Screen


@pytest.fixture
def unfinished(monkeypatch):
    compiling.wait()
    monkeypatch.setattr(compiling, "_queue", list(compiling.PARTS))
    monkeypatch.setattr(compiling, "_unfinished", set(compiling.PARTS))
    return compiling._unfinished


def until(holds):
    deadline = time.monotonic() + 200
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_each_part_has_an_exercise_and_comes_after_what_it_calls():
    names = list(compiling.PARTS)
    assert names == list(exercises.BY_PART)
    assert all(set(compiling.PARTS[name].after) <= set(names[:at]) for at, name in enumerate(names))


def test_only_work_that_allows_it_is_interrupted_and_its_part_comes_next(unfinished):
    def twice(number):
        return 2 * number

    twice.__module__ = "fifagp_explore.sparse.made_up"
    jitted = numba.njit(twice)
    with event.install_listener("numba:compile", compiling._Interrupter()):
        with compiling.interruptible(), pytest.raises(compiling.NotCompiledYet):
            on_threads(jitted, [1, 2])
        assert compiling._next_part() == "sparse"
        assert jitted(3) == 6


def test_a_curve_is_shown_before_its_matrix_and_the_run_is_the_same(unfinished, monkeypatch, wave):
    def as_if_cold(module, name):
        real, refused = getattr(module, name), threading.Event()

        def call(*arguments):
            try:
                compiling._Interrupter().on_start(SimpleNamespace(data={"dispatcher": real}))
            except compiling.NotCompiledYet:
                refused.set()
                raise
            return real(*arguments)

        monkeypatch.setattr(module, name, call)
        return refused

    filter_was_refused = as_if_cold(kalman, "forward_each")
    as_if_cold(hodlr.sums, "_truncated")
    settle, formula = Screen.settle, "joint(matern52(x) + matern12(x))"
    monkeypatch.setattr(Screen, "settle", lambda _: None)
    screen = Screen(data := fx.from_arrays(*wave), formula=formula, draws=20, warmup=0, chains=1)
    worker = screen.session.worker
    screen.session.run()
    until(lambda: filter_was_refused.is_set() and worker.is_waiting_to_compile)
    assert worker.report.snapshot is None
    assert "first launch compiles" in verdict._judged(screen.session, worker.report).text
    unfinished.remove("kalman")
    until(lambda: worker.report.state == "done" and worker.report.picture.curve)
    assert worker.report.matrix is None
    unfinished.clear()
    settle(screen)
    assert worker.report.matrix
    assert worker.report.picture.curve.draws
    expected = fx.fit(data, model=formula, draws=20, warmup=0, chains=1)
    np.testing.assert_array_equal(*(run.predict([5.0])["mean"] for run in (screen.explorer.run, expected)))
