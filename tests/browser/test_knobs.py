"""The automatic CO2 fit and its sliders, in Chromium. The tests follow one another in one tab."""

import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.browser.driver import APP, App, serve

ROOT_RANK = "Number(column('labels', 'text')[0])"
YEAR = 365.25 * 86_400_000  # on a date axis, which starts in 1970
AT_REST = """function atRest(root) {
    return !root.getAnimations().some((each) => each instanceof CSSTransition)
        && [...root.querySelectorAll("*")].every((each) => !each.shadowRoot || atRest(each.shadowRoot))
}"""
FORECAST = f"((x) => column('mean', 'y').filter((_, at) => x[at] > 40 * {YEAR}))(column('mean', 'x'))"


@pytest.fixture(scope="module")
def app(shared_page):
    with serve(*APP) as server:
        yield App(shared_page, server.url)
        assert server.log.read_text() == ""


def serious_faults(page):
    page.wait_for_function(f"({AT_REST})(document)")  # a colour that is fading may be too faint
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    return [
        (each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def has_a_yearly_cycle(app):
    return np.count_nonzero(np.diff(np.sign(np.diff(app.read(FORECAST))))) >= 4


def test_the_first_screen_has_the_best_fit_and_its_true_ranks(app):
    app.wait_for_notice("The best fit.")
    app.settle()
    assert (app.status, has_a_yearly_cycle(app), app.read(ROOT_RANK) > 10) == ("Ready", True, True)
    app.shows("Matérn blocks of any size")
    assert re.fullmatch(r"[\d,.]+ years", app.control("Length-scale").locator("output").inner_text())
    app.shows("Length-scale grid, in years")
    assert 100 < float(app.page.get_by_role("textbox", name="Greatest").input_value()) < 10_000
    assert not app.page.get_by_text("The model is joint").is_visible()
    app.page.get_by_text("Method and formula").click()
    app.shows("The model is joint")
    app.page.get_by_text("Method and formula").click()


def test_a_drag_redraws_the_curve_and_the_ranks_before_it_ends(app):
    page, rank, blocks = app.page, app.read(ROOT_RANK), app.read("column('blocks', 'left').length")
    assert app.readout("Error") < 0.01
    box = page.locator(".tolerance input").bounding_box()
    page.mouse.move(box["x"] + 0.33 * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    try:
        page.mouse.move(box["x"] + box["width"], box["y"], steps=6)
        app.shows("nugget 0.1")
        app.wait_until(f"{ROOT_RANK} < {rank - 2} && column('previous', 'xs').length === 3")
        assert page.locator(".tolerance input").bounding_box() == box
    finally:
        page.mouse.up()
    assert app.readout("Error") > 0.5
    assert "\nexact" in app.hover("fit", 10 * YEAR, 340)
    app.nudge("block_size", "ArrowRight")
    app.wait_until(f"column('blocks', 'left').length < {blocks}")
    app.click("Put back")
    app.wait_until(f"{ROOT_RANK} === {rank} && !column('previous', 'xs').length")


def test_a_block_lights_its_two_groups_and_shows_its_singular_values(app):
    assert "Rows 1 to 556, columns 557 to 1,112" in app.hover("ranks", 800, 200)
    app.wait_until("column('lit_0', 'x').length === 556 && column('lit_1', 'x').length === 556")
    assert app.read("Math.max(...column('lit_0', 'x')) < Math.min(...column('lit_1', 'x'))")
    assert app.page.locator(".tip svg path").count() > 20
    app.page.mouse.move(0, 0)
    app.wait_until("!column('lit_0', 'x').length")


def test_compare_leads_with_differences_that_show_and_gives_each_one_figure(app):
    app.tab("Compare")
    app.wait_for_notice("Adopting it changes the tolerance from 1e-10 to")
    app.settle()
    for number in range(4):
        heights = np.abs(app.read(f"column('difference_{number}_mean', 'y')"))
        assert heights.max() > 0.8 * app.read(f"model('difference_{number}').y_range.end")
        assert app.read(f"column('difference_{number}_mean', 'x').at(-1)") > 42 * YEAR
    # The large picture's two bands are a tenth of its height apart.
    upper, exact = (
        np.array(app.read(f"Array.from({each})"))
        for each in ("column('compared_band', 'upper')", "column('compared_previous', 'ys')[2]")
    )
    height = app.read("(({start, end}) => end - start)(model('compared').y_range)")
    assert np.abs(upper - exact).max() > 0.1 * height
    cards = (app.page.get_by_role("region", name=name, exact=True) for name in ("Tolerance 1e-1", "Error"))
    (figure,) = {card.locator("strong").inner_text() for card in cards}
    app.page.get_by_role("slider", name="Sweep").press("ArrowLeft")
    app.shows("Tolerance 1e-2 minus the reference")
    app.click("Table")
    assert figure in app.page.locator("tbody tr:visible", has_text="Tolerance 1e-1").last.inner_text()
    app.click("Pictures")
    app.tab("Fit")


def test_a_new_count_keeps_the_model_and_the_link_carries_it(app):
    app.type("Count", 7, fold=None)
    app.wait_until("column('grid_posterior', 'value').length === 7")
    app.page.wait_for_url(re.compile(r"formula=auto&grid\.[^&]+%2C7&"))
    app.settle()
    assert has_a_yearly_cycle(app)
    app.page.go_back()
    app.wait_until("column('grid_posterior', 'value').length > 7")


def test_points_are_left_out_by_a_click_or_a_lasso_and_restored(app):
    app.choose("Data", "test function")
    app.wait_until("column('points', 'x').length === 1000 && column('mean', 'x').length")
    app.settle()
    x, y = (np.array(app.read(f"column('points', '{name}')")) for name in "xy")
    for count in (1, 0):
        app.page.mouse.click(*app.place("fit", x[y.argmax()], y.max()))
        app.wait_until(f"column('left_out', 'x').length === {count}")
        app.settle()
    app.click("Leave out")
    app.settle()
    corners = [app.place("fit", *each) for each in ((-1, 0), (0, 0), (0, 3), (-1, 3))]
    app.page.mouse.move(*corners[0])
    app.page.mouse.down()
    for corner in corners[1:]:
        app.page.mouse.move(*corner, steps=8)
    app.page.mouse.up()
    count = int(app.shows(r"Restore (\d+) left out")[1])
    assert count == pytest.approx(np.count_nonzero((x > -1) & (x < 0) & (y > 0)), rel=0.25)
    app.click("Undo")
    app.wait_until("column('points', 'x').length === 1000")


def test_boxes_that_are_held_out_add_up(app):
    app.page.locator('.control[data-label="Pointer"]').get_by_text("Hold out").click()
    x = np.array(app.read("column('points', 'x')"))
    for boxes, left in enumerate((-1.0, 0.5), 1):
        app.settle()
        app.drag("fit", (left, 0), (left + 0.3, 1), steps=4)
        app.page.mouse.up()
        app.wait_until(f"column('fit_boxes', 'left').length === {boxes}")
    inside = np.count_nonzero((np.abs(x + 0.85) < 0.15) | (np.abs(x - 0.65) < 0.15))
    assert int(app.shows(r"(\d+) rows held out")[1]) == pytest.approx(inside, rel=0.15)
    app.click("Pan")


def test_a_download_that_is_too_early_is_explained_until_run_is_pressed(app):
    app.click("Download")
    app.page.get_by_role("menuitem", name="Predictions (CSV)").click()
    app.wait_for_notice("no draws to download yet")
    app.click("Run")
    app.wait_for_status("Done")
    assert app.page.get_by_text("no draws to download").count() == 0


def test_the_keyboard_reaches_the_main_plot_first_and_axe_finds_nothing_serious(app):
    page, before = app.page, app.read("model('fit').x_range.start")
    app.settle()
    assert "test function" in page.locator(".card:not([data-away])").first.get_attribute("aria-label")
    page.get_by_role("application").press("ArrowRight")
    app.wait_until(f"model('fit').x_range.start > {before}")
    for _theme in ("light", "dark"):
        app.settle()
        assert serious_faults(page) == []
        page.get_by_role("button", name="Toggle theme").click()


def test_on_a_phone_run_and_the_main_plot_and_its_sliders_are_on_screen(app):
    page = app.page
    page.set_viewport_size({"width": 390, "height": 844})
    page.reload()
    app.wait_for_status("Done")
    app.wait_until("model('ranks')")
    app.settle()
    boxes = [
        app.button("Run").bounding_box(),
        app.box("fit"),
        page.locator(".tolerance input").bounding_box(),
    ]
    for box in boxes:
        assert (box["x"] >= 0, box["x"] + box["width"] <= 390, box["y"] + box["height"] <= 844) == (True,) * 3
    assert boxes[0]["y"] < boxes[1]["y"] < boxes[2]["y"] < app.box("ranks")["y"]
    app.button("Run").click(trial=True)  # no drawer covers it
    assert serious_faults(page) == []


def test_where_a_matrix_is_condensed_the_table_has_the_ranks_of_the_maps_above_it(app):
    page = app.page
    page.set_viewport_size({"width": 1440, "height": 900})
    page.once("dialog", lambda asked: asked.accept())  # about the unsaved run
    page.goto(page.url.split("?")[0] + "?sample=g1&terms=1&page=Compare")
    app.wait_for_notice("Advice")
    app.click("Table")
    page.locator("tbody tr:visible", has_text="Tolerance 1e-1").wait_for()
    app.shows("Ranks before condensing")
    app.settle()
    listed = [int(each) for each in page.locator("tbody tr:visible td:nth-of-type(4)").all_inner_texts()]
    drawn = [app.read(f"Math.max(...column('ranks_{at}_labels', 'text'))") for at in range(len(listed))]
    assert listed == drawn
    assert min(listed) > 0
