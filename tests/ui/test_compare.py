"""The Compare page, checked against the library."""

import numpy as np
import pytest

import fifagp_explore as fx
from tests.ui.screen import Screen


@pytest.fixture(scope="module")
def screen(wave):
    made = Screen(fx.from_arrays(*wave), formula="", warmup=0, draws=20)
    made.turn_to("Compare")
    return made


def test_it_sweeps_unasked_lists_where_the_answer_changes_and_says_what_adopting_changes(screen):
    tolerances, errors = (screen.column("sweep_error_points", name) for name in "xy")
    assert (len(tolerances), (np.diff(errors) >= 0).all()) == (14, True)
    listed = [float(each) for each in screen.controls["Values"][1]["text"].split(",")]
    assert (len(listed), listed[-1]) == (4, 0.1)
    assert errors[tolerances.index(listed[0])] < 0.01 < errors[tolerances.index(listed[1])]
    for number, tolerance in enumerate(listed):
        assert np.abs(screen.column(f"difference_{number}_mean", "y")).max() == pytest.approx(
            errors[tolerances.index(tolerance)]
        )
    assert f"changes the tolerance from 1e-10 to 1e{np.log10(listed[0]):.0f}." in screen.text
    before = screen.session.controls.settings()
    screen.use("Adopt")
    after = screen.session.controls.settings()
    assert {name for name, value in vars(after).items() if value != getattr(before, name)} == {"tolerance"}


def test_the_handle_drives_the_pictures_and_the_wipe_parts_them(screen):
    screen.use("Sweep", 13)
    assert screen.column("sweep_memory_handle", "x") == [0.1]
    x, (exact, *_) = screen.column("compared_mean", "x"), screen.column("compared_previous", "ys")
    is_same, (line,) = screen.column("compared_mean", "y") == exact, screen.column("compared_divider", "x")
    assert (is_same[x < line - 0.1].all(), is_same[x > line + 0.1].any()) == (True, False)
    screen.use("Flick")
    screen.use("Flick")
    assert np.array_equal(screen.column("compared_mean", "y"), exact)


def test_grids_are_compared_and_adopted(screen):
    screen.use("Vary", "Length-scale grids")
    assert [screen.card(f"difference_{number}")["heading"] for number in range(4)] == [
        "Coarse",
        "Fine",
        "Narrow",
        "Wide",
    ]
    screen.use("Values", "0.05 to 0.1 in 3, 0.5 to 5 in 40")
    wrong, right = (np.abs(screen.column(f"difference_{number}_mean", "y")).max() for number in range(2))
    assert right < 0.3 < 2 < wrong
    screen.send("difference_1", "tap", 0, 0)
    screen.use("Adopt")
    np.testing.assert_allclose(screen.session.controls.settings().length_scales, np.geomspace(0.5, 5, 40))


@pytest.mark.parametrize(
    ("vary", "values", "cause"),
    [
        ("Length-scale grids", "1 to 2", "a list such as"),
        ("Tolerances", "5", "between"),
        ("Block sizes", "4096", "up to 1024"),
    ],
)
def test_bad_values_are_named(screen, vary, values, cause):
    screen.use("Vary", vary)
    screen.use("Values", values)
    assert cause in screen.text
