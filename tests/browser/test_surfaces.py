"""Maps, terms and held-out scores, in Chromium."""

import re

import numpy as np
import pytest

from tests.browser.driver import APP, App, serve

MAPS = ["mean", "data", "draw", "sd", "residuals"]
MIDDLE = "((range) => (range.start + range.end) / 2)"
# Pixels to a unit across, over pixels to a unit up.
SHAPE = (
    "((plot) => plot.inner_width / (plot.x_range.end - plot.x_range.start) * (plot.y_range.end - "
    "plot.y_range.start) / plot.inner_height)"
)


@pytest.fixture(scope="module")
def server():
    with serve(*APP) as running:
        yield running
        assert running.log.read_text() == ""


def image(name):
    return f"column('{name}_map_image', 'image')[0]"


def test_a_map_of_stations_is_true_to_shape_linked_sliced_and_scored(page, server):
    app = App(
        page, f"{server.url}?sample=stations&held_out=20&warmup=0&draws=10&least=300&greatest=500&count=3"
    )
    app.wait_until("column('data_map_markers', 'x').length === 584")
    app.click("Run")
    app.wait_for_status("Done")
    rmse = re.search(r"RMSE ([\d.]+) · CRPS [\d.]+ · 95% coverage", page.locator(".score span").inner_text())
    assert 1.5 < float(rmse[1]) < 3.5
    for name in MAPS:
        assert app.read(f"{SHAPE}(model('{name}_map'))") == pytest.approx(np.cos(np.radians(53)), rel=0.03)
        assert app.box(f"{name}_map")["bottom"] < 900
    assert 0 < app.read("column('mean_map_veil', 'image')[0].reduce((sum, each) => sum + each, 0)") < 1000

    before = app.read("column('across_mean', 'y')[0]")
    box = app.box("data_map")
    page.mouse.click(box["x"] + box["width"] * 0.45, box["y"] + box["height"] * 0.75)
    app.wait_until(f"column('across_mean', 'y')[0] > {before} + 3")  # further south is warmer
    assert app.read("column('across_band', 'x').length > 0 && column('up_points', 'x').length > 0")

    app.click("Hold out")
    app.click("Draw a box")
    app.wait_until("model('mean_map').toolbar.gestures.pan.active?.tool_name === 'Box Select'")
    box = app.box("mean_map")
    page.mouse.move(box["x"] + 150, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 330, box["y"] + 190, steps=4)
    page.mouse.up()
    app.wait_until(f"column('data_map_markers', 'x').length < 570 && !{image('mean')}")

    span = "model('sd_map').y_range.end - model('sd_map').y_range.start"
    whole = app.read(span)
    app.zoom("mean_map")
    app.wait_until(f"{span} < 0.7 * {whole}")
    middles = [app.read(f"{MIDDLE}(model('{name}_map').y_range)") for name in MAPS]
    assert np.ptp(middles) < 1e-6


def test_a_field_in_time_grows_terms_plays_turns_and_shows_its_factors(page, server):
    app = App(page, f"{server.url}?sample=pacific&warmup=30&draws=5")
    app.wait_until(image("data"))
    app.click("Run")
    app.wait_for_status(r"Done · 35 of 35 · \d+ terms")
    app.wait_for_notice("too short")
    assert app.button("Warm up longer").is_visible()
    shown = app.read(f"{image('mean')}[1900]")
    app.click("Play")
    app.wait_until(f"Math.abs({image('mean')}[1900] - {shown}) > 0.01")
    app.click("Hold")
    app.choose("Up", "time")
    app.wait_until(f"model('mean_map')?.left[0].axis_label.text === 'time' && {image('mean')}")
    app.click("Terms")
    app.choose("Term: factor", "2: latitude")
    page.get_by_text(re.compile("Term 2 of")).wait_for()
    page.get_by_text("18 distinct inputs").wait_for()
    assert app.read("column('part_2_mean', 'y').length") == 18


def test_wet_days_are_a_probability_and_a_preset_is_one_choice(page, server):
    app = App(page, f"{server.url}?sample=wet_days&warmup=20&draws=20")
    app.wait_for_status("Ready")
    app.choose("Model", "year × season")
    app.click("Run")
    app.wait_for_status("Done .* 3 terms")
    page.get_by_text("Held at 1 by the probit link.").wait_for()
    app.wait_until("column('band', 'x').length")
    assert (
        0
        < min(app.read("column('band', 'lower')"))
        < 0.3
        < 0.6
        < max(app.read("column('band', 'upper')"))
        < 1
    )
    app.click("Maps")
    app.wait_until(f"{image('mean')} && model('mean_map').left[0].axis_label.text === 'year'")
