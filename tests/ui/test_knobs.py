"""The opening fit, the sliders, the grid, and leaving rows out."""

import re
from urllib.parse import parse_qsl

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.ui import address, best_fits
from fifagp_explore.ui.script import reproducing_script
from fifagp_explore.ui.session import Session
from tests.ui.screen import Screen
from tests.ui.test_session import settle, until

QUICK = {"formula": "", "warmup": 0, "draws": 20}


def test_a_slider_previews_and_clears_nothing_and_run_samples_at_it(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    assert (screen.explorer.run, len(screen.column("mean", "x")) > 100) == (None, True)
    run, rank = screen.run(), int(screen.column("labels", "text")[0])
    screen.use("Tolerance", "1e-1")
    assert screen.explorer.run is run
    assert (len(screen.column("noise_sd_trace", "xs")), len(screen.column("previous", "xs"))) == (2, 3)
    assert int(screen.column("labels", "text")[0]) < rank
    assert screen.reading("Error") == pytest.approx(np.abs(screen.column("gap_mean", "y")).max(), rel=0.05)
    assert screen.reading("Error") > 0.5
    assert "sign of trouble" not in screen.text  # that was said of other settings
    screen.use("End the preview")
    assert (screen.session.controls.tolerance, screen.column("previous", "xs")) == (1e-10, [])
    screen.use("Block size", "8")
    assert screen.run().settings.block_size == 8


def test_a_slider_in_hand_has_its_whole_track_solved_ahead(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    worker, knobs = screen.session.worker, screen.session.knobs
    held, canvas = worker.report.held, worker.report.preview.canvas

    def is_ready(tolerance):
        moved = knobs._replace(accuracy=knobs.accuracy._replace(tolerance=tolerance))
        return held.ready(moved.wish(held), canvas)

    until(lambda: is_ready(1e-9) and is_ready(1e-11) and worker._thread is None)
    assert not is_ready(0.1)  # most visitors never touch it
    screen.use("Tolerance", "1e-9")
    until(lambda: is_ready(0.1) and is_ready(1e-14))


def test_a_length_scale_is_picked_on_the_grid_and_can_be_fixed(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    before, least = screen.column("mean", "y"), screen.column("grid_posterior", "value")[0]
    screen.send("grid", "tap", 0.9 * least, 0)
    assert screen.column("grid_picked", "x") == [least]
    assert screen.column("mean", "y")[-1] != pytest.approx(before[-1], abs=0.05)
    held, canvas = screen.session.worker.report.held, screen.session.worker.report.preview.canvas
    following = screen.session.knobs._replace(length_scale=screen.column("grid_posterior", "value")[1])
    until(lambda: held.ready(following.wish(held), canvas))  # the next step is solved ahead
    screen.use("Fix this length-scale")
    assert list(screen.run().length_scales) == [least]


@pytest.mark.parametrize("formula", ["auto", ""])
def test_a_run_that_takes_over_the_opening_search_has_the_librarys_draws(wave, formula):
    data, settings = fx.from_arrays(*wave), {"warmup": 12, "draws": 20, "seed": 3}
    run = Screen(data, formula=formula, **settings).run()
    expected = fx.fit(data, model=formula or None, **settings)
    assert np.array_equal(run.traces()["noise_sd"], expected.traces()["noise_sd"])
    assert run.notes == expected.notes


def test_tabs_share_a_samples_fit_and_large_data_have_a_stand_in_that_says_so(wave, monkeypatch):
    first, second = (settle(Session(fx.sample_data("test_function"))) for _ in range(2))
    assert first.held is second.held is not None
    monkeypatch.setattr(best_fits, "MOST_ROWS", 100)
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    assert (len(screen.column("mean", "x")), "A stand-in" in screen.card("ranks")["text"]) == (0, True)
    screen.run()
    assert "stand-in" not in screen.text


def test_editing_a_grid_keeps_the_automatic_model_and_the_link_carries_it():
    screen = Screen(fx.sample_data("inflation"), warmup=0, draws=10)
    session, before = screen.session, screen.session.worker.report.held.record.family
    screen.run(count="5")
    after = screen.explorer.run.record.family
    assert (session.controls.formula, after.model.formula) == ("auto", before.model.formula)
    edited = [factor.name for factor in after.model.factors].index(session.controls.grid_factor)
    assert [len(grid) for grid in after.grids] == [
        5 if at == edited else len(grid) for at, grid in enumerate(before.grids)
    ]
    other = Session(fx.sample_data("inflation"))
    assert address.follow_query(other, dict(parse_qsl(address.query_for(session, {})[1:]))) == []
    assert other.controls.settings() == session.controls.settings()
    assert address.follow_query(other, {"grid.trend": "2,1,5", "left_out": "7-9999"}) == [
        "grid.trend",
        "left_out",
    ]
    other.worker.close()


def test_lengths_are_shown_and_typed_in_natural_units_and_kept_in_the_datas_own():
    screen = Screen(fx.sample_data("inflation"), formula="joint(matern32(date))", warmup=0, draws=10)
    session, boxes = screen.session, screen.explorer._sidebar._lengths.boxes
    assert float(boxes["least"].value) == pytest.approx(float(session.controls.least) / 365.25, rel=0.01)
    boxes["least"].value, boxes["greatest"].value = "0.001", "2"
    screen.settle()
    (grid,) = session.worker.report.held.record.family.grids
    assert (grid[0], grid[-1]) == pytest.approx((0.36525, 730.5), rel=1e-3)
    assert [box.value for box in boxes.values()] == ["0.001", "2"]
    screen.turn_to("Compare")
    screen.explorer._pages["Compare"]._typed["length_scales"] = "1 to 4 years in 3"
    screen.use("Vary", "Length-scale grids")
    assert "3 values from 1 to 4 years" in screen.text
    screen.use("Adopt")
    assert float(session.controls.greatest) == pytest.approx(4 * 365.25, rel=1e-3)


def test_a_late_echo_of_a_grids_box_is_not_an_edit(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    box = screen.explorer._sidebar._lengths.boxes["greatest"]
    old = box.value
    screen.run(kernel="matern32")
    new, box.value = box.value, old
    assert new != old
    assert (box.value, screen.session.controls.automatic_grid) == (new, True)
    assert screen.explorer.run is not None


def test_the_opening_fit_has_the_spread_of_a_whole_run_over_the_grid(wave, monkeypatch):
    monkeypatch.setattr(best_fits, "_SECONDS_SAMPLING", 0)  # as on a map, whose iterations are slow
    screen = Screen(fx.from_arrays(*wave), formula="joint(matern52(x))", warmup=20, draws=200)

    def spread():
        logs, shares = (
            np.log(screen.column("grid_posterior", "value")),
            screen.column("grid_posterior", "share"),
        )
        return np.sqrt(np.cov(logs, aweights=shares, ddof=0))

    opening = spread()
    screen.run()
    assert opening == pytest.approx(spread(), rel=0.35)


def test_rows_are_left_out_and_restored_apart_from_boxes_and_the_script_has_the_same_rows():
    screen = Screen(fx.sample_data("test_function"), **QUICK)
    session, (x, y) = screen.session, (screen.session.data.x[:, 0], screen.session.data.y)
    top, pixel = y.argmax(), (0.005, 0.02)
    screen.send("fit", "pick", x[top], y[top] + 1, *pixel)
    assert session.split.left_out is None
    screen.send("fit", "pick", x[top], y[top] + 0.05, *pixel)
    screen.send("fit", "lasso", [-3, 0, -3], [0, 0, 3])
    left_out = ((y > 0) & (y < -x)) | (y == y.max())
    assert f"Restore {left_out.sum()} left out" in screen.text
    screen.send("fit", "pick", x[top], y[top], *pixel)
    assert len(screen.column("left_out", "x")) == left_out.sum() - 1
    screen.use("Undo")
    for ends in ((-1, -0.8), (1, 1.2)):
        screen.send("fit", "box", *ends, 0, 0)
    held = ((np.abs(x + 0.9) <= 0.1) | (np.abs(x - 1.1) <= 0.1)) & ~left_out
    run, made = screen.run(), {}
    exec(
        re.sub(r"run = fx.fit.*", "", reproducing_script(session), flags=re.DOTALL).replace(
            "import holoviews as hv", ""
        ),
        made,
    )
    for fitted, held_out in ((run.data, session.split.held_out), (made["data"], made["held_out"])):
        assert np.array_equal(fitted.y, y[~left_out & ~held])
        assert np.array_equal(held_out.y, y[held])
    assert np.array_equal(session.worker.report.picture.scored.rows, np.flatnonzero(held))
