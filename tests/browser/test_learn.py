"""The Learn page, in Chromium, on a real server. The tests share one tab, as a reader would."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.browser.driver import APP, App, serve


class Learn(App):
    def __init__(self, page, url):
        self.page = page
        page.set_default_timeout(90_000)  # the first launch compiles
        page.goto(url)
        page.locator("article h2").wait_for()
        page.set_default_timeout(20_000)

    def button(self, name):
        return self.page.locator(".stage").get_by_role("button", name=name, exact=True)

    def open(self, name, figure):
        self.page.get_by_role("navigation", name="Lessons").get_by_role("button", name=name).click()
        self.wait_until(f"model('{figure}') && Bokeh.index.find_one(model('{figure}'))?.has_finished()")

    def slide(self, label, key):
        self.page.get_by_role("slider", name=label).press(key)


@pytest.fixture(scope="module")
def server():
    with serve(*APP) as running:
        yield running


@pytest.fixture(scope="module")
def opened(browser, server):
    """The Learn page at lesson 3, and a list of all that goes wrong in its tab."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    own = (server.url, "blob:", "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield Learn(page, f"{server.url}?lesson=3&lesson_length_scale=0.1"), faults
    context.close()


@pytest.fixture
def learn(opened, server):
    page, faults = opened
    yield page
    assert faults == []
    assert server.log.read_text() == ""


def test_the_address_opens_a_lesson_and_arrow_keys_turn_the_page(learn):
    expect(learn.page.locator("article h2")).to_have_text("Far blocks have low rank")
    assert learn.read("model('kl') === null")
    assert learn.page.get_by_role("slider", name="Length-scale").get_attribute("aria-valuetext") == "0.1"
    assert not learn.page.get_by_role("button", name="Pause").is_visible()  # the fit's own
    learn.page.get_by_role("button", name="Low rank").press("ArrowRight")
    learn.shows("How close is close enough")
    learn.page.wait_for_url(re.compile("lesson=4"))
    formula = learn.page.locator("math[display=block] msub").first
    base, subscript = (part.bounding_box() for part in formula.locator("> *").all())
    assert subscript["y"] > base["y"]
    assert "$" not in learn.page.locator("article").inner_text()


def test_hovering_the_matrix_moves_the_pair_of_inputs(learn):
    learn.open("The prior", "prior_matrix")
    learn.page.mouse.move(*learn.place("prior_matrix", 0.7, 0.55))
    learn.wait_until("Math.abs(column('prior_pair', 'x')[0] - 0.7) < 0.02")
    a, b, k = (learn.read(f"column('prior_pair', '{key}')[0]") for key in "xyk")
    assert b == pytest.approx(0.55, abs=0.02)
    assert k == pytest.approx(math.exp(-0.5 * ((a - b) / 0.1) ** 2))
    learn.pick("Kernel", "Matérn 1/2")
    learn.wait_until(f"Math.abs(column('prior_pair', 'k')[0] - {math.exp(-abs(a - b) / 0.1)}) < 1e-9")


def test_points_are_added_dragged_and_removed(learn):
    mouse, mean = learn.page.mouse, "column('posterior_lines', 'y').at(-1)[130]"  # at x = 0.65
    learn.open("Conditioning", "posterior")
    mouse.click(*learn.place("posterior", 0.65, 2))
    learn.shows("Given 5 made-up points")
    learn.wait_until(f"Math.abs({mean} - 2) < 0.1")
    learn.drag("posterior", (0.65, 2), (0.65, -2), steps=8)
    learn.wait_until(f"{mean} < 1.9")  # it follows before the button is let go
    mouse.up()
    learn.wait_until(f"Math.abs({mean} + 2) < 0.1")
    mouse.click(*learn.place("posterior", 0.65, -2))
    learn.shows("Given 4 made-up points")
    learn.button("Clear").press("Enter")
    learn.wait_until(f"{mean} === 0")
    learn.button("Add").press("Enter")
    learn.shows("Given 1 made-up point:")
    learn.open("The prior", "prior_matrix")
    learn.open("Conditioning", "posterior")
    mouse.click(*learn.place("posterior", 0.65, 2))
    learn.shows("Given 2 made-up points")


def test_a_clicked_block_is_taken_apart_and_shuffling_raises_its_rank(learn):
    learn.open("Low rank", "block_ranks")
    learn.page.mouse.click(*learn.place("block_ranks", 220, 160))
    in_order = int(learn.shows(r"Rank (\d+) of 64")[1])
    expect(learn.page.get_by_role("slider", name="Block")).to_have_attribute("aria-valuetext", "3")
    learn.click("Shuffle")
    learn.button("Sort").wait_for()
    assert int(learn.shows(r"Rank (\d+) of 64")[1]) > 2 * in_order
    learn.page.mouse.click(*learn.place("block_matrix", 0.2, 0.8))
    learn.shows(r"Rank \d+ of 128")


def test_a_tight_tolerance_gives_the_exact_posterior(learn):
    learn.open("Tolerance", "kl")
    assert float(learn.shows(r"(\S+) nats")[1]) > 1
    learn.slide("Tolerance", "Home")  # as on the Fit page, tighter is to the left
    learn.shows("nugget of 1e-10")
    learn.page.wait_for_url(re.compile("lesson_tolerance=1e-10"))
    learn.shows(r"band 1\.00 times as wide")
    assert float(learn.shows(r"(\S+) nats")[1]) < 1e-12


def test_stepping_to_the_root_leaves_the_identity(learn):
    learn.open("Factorising", "remainder")
    for _ in range(4):
        learn.click("Next step")
    expect(learn.page.locator("li.current")).to_have_text("Join the two halves.")
    assert float(learn.shows(r"Within (\S+e-\d+) of the identity")[1]) < 1e-9


def test_drawing_again_changes_the_draw_but_not_the_weights(learn):
    draw, weights = "column('algorithm_f_lines', 'y').at(-1)[0]", "column('algorithm_r_dots', 'y')"
    learn.open("Algorithm 1", "algorithm_f")
    learn.slide("Line", "End")
    expect(learn.page.locator("li.current")).to_contain_text("Return")
    first_draw, first_weights = learn.read(draw), learn.read(weights)
    learn.click("Draw again")
    learn.wait_until(f"{draw} !== {first_draw}")
    assert learn.read(weights) == first_weights


def test_the_samplers_step_and_race_until_the_lesson_is_left(learn):
    learn.open("Samplers", "paper_path")
    learn.click("Step")
    expect(learn.page.get_by_text("Iteration 2", exact=True)).to_have_count(2)
    learn.click("Race")
    expect(learn.page.get_by_text(re.compile(r"draws, worth \d"))).to_have_count(2, timeout=20_000)
    learn.open("Conditioning", "posterior")
    learn.open("Samplers", "paper_path")
    learn.page.get_by_role("main").locator(".meter", has_text="Ready").wait_for()
    expect(learn.page.get_by_text("Iteration 1", exact=True)).to_have_count(2)


def test_more_terms_fit_the_surface_better(learn):
    learn.open("Surfaces", "total")
    ranks = [int(learn.read(f"column('{name}_ranks_labels', 'text')[0]")) for name in ("line", "square")]
    assert ranks[1] > 3 * ranks[0]
    before = float(learn.shows(r"RMS error (\d\.\d+)")[1])
    learn.slide("Terms", "End")
    learn.shows("The sum of 8")
    assert float(learn.shows(r"RMS error (\d\.\d+)")[1]) < before / 3


def test_components_are_switched_on_and_a_clicked_place_shows_its_neighbours(learn):
    learn.open("Forecast", "forecast_ranks")
    learn.page.get_by_role("checkbox", name="Yearly cycle").check()
    learn.shows(r"with an sd of 0\.2")
    learn.shows("Up to 10")
    learn.open("Neighbours", "order")
    learn.slide("Neighbours", "Home")
    learn.page.mouse.click(*learn.place("order", 0.5, 0.5))
    learn.wait_until(
        "column('order_lines', 'x').length === 1 && Math.abs(column('order_dots', 'x').at(-1) - 0.5) < 0.1"
    )
