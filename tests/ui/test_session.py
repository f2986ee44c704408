import re
import time

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.model import Settings
from fifagp_explore.ui.script import reproducing_script
from fifagp_explore.ui.session import Session


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def settle(session):
    until(lambda: not session.worker.is_busy)
    return session.worker.report


@pytest.fixture
def session(wave):
    made = Session(fx.from_arrays(*wave))
    made.controls.param.update(formula="", warmup="5", draws="40")
    yield made
    made.worker.close()
    settle(made)


def test_stepping_pausing_and_resuming_give_the_librarys_draws(session):
    for iteration in (1, 2, 3):
        session.step()
        report = settle(session)
        assert (report.state, report.snapshot.iteration) == ("paused", iteration)
    session.worker.resume()
    report = settle(session)
    assert report.state == "done"
    expected = fx.fit(session.data, warmup=5, draws=40).traces()["noise_sd"]
    assert np.array_equal(report.snapshot.run.traces()["noise_sd"], expected)


def test_a_change_during_a_run_restarts_it_and_stop_keeps_the_draws(session):
    session.controls.draws = "1e6"
    session.run()
    until(lambda: (snapshot := session.worker.report.snapshot) and snapshot.iteration > 10)
    session.controls.kernel = "matern32"
    assert session.previous is not None
    assert session.worker.report.state == "running"
    until(lambda: (snapshot := session.worker.report.snapshot) and snapshot.iteration > 10)
    session.worker.stop()
    stopped = session.worker.report
    assert stopped.state == "stopped"
    assert settle(session).snapshot is stopped.snapshot
    assert stopped.snapshot.run.settings.kernel == "matern32"


def test_a_change_of_model_after_a_run_leaves_nothing_stale(session):
    session.run()
    done = settle(session)
    session.controls.kernel = "matern32"
    report = settle(session)
    assert (report.state, report.run) == ("idle", None)
    assert session.previous is done.picture.curve
    assert report.matrix.layout.rank[0] == 2


def test_the_grid_is_filled_in_until_it_is_edited_and_new_data_reset_it(session):
    session.run()
    report = settle(session)
    session.fill_in_grid(report)
    assert session.worker.report is report
    assert float(session.controls.least) == pytest.approx(report.snapshot.run.length_scales[0], rel=1e-3)
    session.controls.param.update(least="1e-1", greatest="10", count="3")
    session.run()
    np.testing.assert_allclose(settle(session).snapshot.run.length_scales, [0.1, 1, 10])
    session.source.use_sample("co2")
    assert session.controls.automatic_grid
    assert session.previous is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"draws": "many"}, "Draws must be a number"),
        ({"draws": "2.5"}, "Draws must be a whole number"),
        ({"draws": "nan"}, "Draws must be a whole number"),
        ({"chains": "99"}, "at most 8"),
        ({"least": "5", "greatest": "1"}, "above the greatest"),
        ({"least": "0", "greatest": "1"}, "positive"),
        ({"kernel": "periodic", "period": "-1"}, "period"),
    ],
)
def test_a_bad_entry_is_named_and_kept(session, changes, cause):
    session.controls.param.update(changes)
    session.run()
    assert cause in settle(session).problem
    assert {name: getattr(session.controls, name) for name in changes} == changes


def test_data_that_cannot_be_fitted_are_named():
    assert "constant" in settle(Session(fx.from_arrays([1, 2], [3, 3]))).problem


def test_the_explorer_hands_over_its_run(wave):
    explorer = fx.Explorer(fx.from_arrays(*wave))
    assert explorer.run is None
    explorer._session.controls.param.update(formula="", warmup="0", draws="9")
    explorer._session.run()
    settle(explorer._session)
    assert explorer.run.to_datatree()["posterior"].sizes["draw"] == 9
    with pytest.raises(fx.DataError, match="str"):
        fx.Explorer("data.csv")


@pytest.mark.parametrize("kernel", ["auto", "squared_exponential"])
def test_the_script_keeps_whether_the_search_may_choose_the_kernel(session, kernel):
    session.controls.param.update(formula="auto", kernel=kernel)
    arguments = re.search(r"fx\.fit\(\s+data,(.*?)\n\)", reproducing_script(session), re.DOTALL)[1]
    assert Settings.from_keywords(eval(f"dict({arguments})")) == session.controls.settings()
