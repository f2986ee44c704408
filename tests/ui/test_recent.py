"""The user's own data and runs, within a tab and across launches."""

import threading

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.ui.serving import keeping
from fifagp_explore.ui.session import Session
from tests.ui.test_session import settle

TABLE = ("depth,heat\n" + "".join(f"{i / 7},{np.sin(i / 5) + i % 3 / 9}\n" for i in range(40))).encode()


def written():
    for thread in threading.enumerate():
        if thread.name == "fifagp-keep":
            thread.join()


@pytest.fixture
def session(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "STORE", keeping.Store(tmp_path / "state"))
    made = Session(fx.sample_data("test_function"))
    made.source.upload("own.csv", TABLE)
    made.controls.param.update(formula="", kernel="matern32", warmup="0", draws="9")
    made.run()
    settle(made)
    made.shelve()
    written()
    return made


def test_a_file_comes_back_with_its_settings_and_its_run(session):
    token, run = session.recent.token, session.worker.report.run
    assert session.has_unsaved_run
    session.source.use_sample("test_function")
    session.controls.kernel = "matern12"
    assert session.recent.tokens["own.csv"] == token
    assert (session.recent.open("another"), session.recent.open(token)) == (False, True)
    assert session.controls.kernel == "matern32"
    assert settle(session).run.to_datatree().equals(run.to_datatree())


def test_the_next_launch_has_the_file_and_the_last_run_and_keeps_only_a_few(session, tmp_path):
    later = Session(fx.sample_data("test_function"))
    assert later.recent.open(session.recent.token)
    assert np.array_equal(later.data.y, session.data.y)
    assert later.recent.open(keeping.LAST_RUN)
    assert settle(later).run.to_datatree().equals(session.worker.report.run.to_datatree())
    assert not later.has_unsaved_run
    for number in range(keeping.MOST_FILES + 1):
        later.source.upload(f"../{number}.csv", TABLE)
        written()
    later.worker.close()
    assert sorted(each.name for each in tmp_path.rglob("*.csv")) == ["1.csv", "2.csv", "3.csv", "4.csv"]
    assert keeping.LAST_RUN in later.recent.tokens.values()
