"""Maps, terms and held-out scores, in Chromium."""

import re

import numpy as np
import pytest

from tests.browser.driver import APP, App, serve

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


def mean_at(app, figure, x, y):
    return float(re.search(r"mean ([-\d.]+)", app.hover(figure, x, y))[1])


def test_a_map_of_stations_is_large_true_to_shape_layered_sliced_and_scored(page, server):
    settings = "held_out=20&hold=stations&warmup=0&draws=10&least=300&greatest=500&count=2"
    app = App(page, f"{server.url}?sample=stations&{settings}")
    app.wait_until("column('map_markers', 'x').length === 584 && column('map_coasts', 'x').length > 1000")
    app.click("Run")
    app.wait_for_status("Done")
    app.settle()
    assert 1.5 < float(app.shows(r"RMSE ([\d.]+) · CRPS [\d.]+ · 95% coverage")[1]) < 3.5
    assert app.read(f"{SHAPE}(model('map'))") == pytest.approx(np.cos(np.radians(53)), rel=0.03)
    assert app.box("map")["height"] > 440
    assert re.match(r"\S+ °E, \S+ °N\nmean \S+ °C \(95%: \S+ to \S+\)", app.hover("map", 10, 50))

    app.wait_until("column('cut_mean', 'y').length")
    before = app.read("column('cut_mean', 'y')[36]")
    page.mouse.click(*app.place("map", 10, 39))
    app.wait_until(f"column('cut_mean', 'y')[36] > {before} + 3")  # further south is warmer
    assert max(app.read("column('cut_band', 'upper')")) <= app.read("model('cut').y_range.end")
    app.pick("Along", "Along latitude")
    app.shows(r"At [\d.]+ °E")

    page.get_by_role("checkbox", name="Contours").check()
    app.shows("Contours every")
    page.get_by_role("checkbox", name="Coasts").uncheck()
    page.get_by_role("checkbox", name="Observations").uncheck()
    app.pick("Colours", "Greys")
    app.enter("to", 30)
    app.wait_until("model('map').right[0].color_mapper.high === 30")
    lengths = "['coasts', 'markers', 'contours'].map((name) => column(`map_${name}`, 'x').length > 0)"
    assert app.read(lengths) == [False, False, True]
    app.click("Exceedance")
    app.enter("Above", 12)
    app.shows("exceeds 12 °C")
    chances = [float(re.search(r"chance ([\d.]+)%", app.hover("map", 15, north))[1]) for north in (38, 62)]
    assert chances[0] > 90 > 10 > chances[1]
    for layer, heading in (("Sd", "Posterior sd"), ("Draw", "One draw"), ("Residuals", "Data minus mean")):
        app.click(layer)
        app.shows(heading)

    app.click("Side by side")
    app.shows("Posterior mean")
    app.settle()
    whole = app.read("column('map_image', 'dh')[0]")
    app.zoom("sd_map")
    app.wait_until(f"column('map_detail', 'dh')[0] < 0.7 * {whole}")
    page.get_by_role("region", name="Posterior sd").dblclick()
    app.wait_until("column('map_detail', 'dh').length === 0")

    app.click("Map")
    page.get_by_role("navigation", name="Pointer").get_by_text("Hold out").click()
    app.shows("Drag over the plot")
    app.settle()
    app.drag("map", (0, 55), (15, 45), steps=4)
    page.mouse.up()
    app.wait_until("column('map_markers', 'x').length < 500")
    app.settle()
    fitted = app.read("column('map_markers', 'x').length")
    app.drag("map", (-8, 44), (2, 38), steps=4)
    page.mouse.up()
    app.wait_until(
        f"column('map_markers', 'x').length < {fitted} && column('map_boxes', 'left').length === 2"
    )


def test_a_field_in_time_grows_terms_plays_turns_and_shows_its_factors(page, server):
    app = App(page, f"{server.url}?sample=pacific&formula=terms*longitude*latitude*time&warmup=30&draws=5")
    app.shows("Observed temperature")
    app.click("Run")
    app.wait_for_status(r"Done · 35 of 35 · \d+ terms")
    app.wait_for_notice("too short")
    app.button("Warm up longer").wait_for()
    app.settle()
    shown = mean_at(app, "map", 250, 0)
    page.mouse.click(*app.place("map", 250, 0))
    app.wait_until("column('cut_points', 'x').length === 54 && column('cut_mean', 'x').length === 54")
    app.click("Play")
    app.shows("2008-1[0-2]")
    app.click("Hold")
    app.settle()
    assert mean_at(app, "map", 250, 0) != shown
    app.click("Term")
    app.shows("Term 1 of")
    app.pick("Up", "time")
    app.wait_until("model('map').left[0].axis_label === 'time'")
    app.click("Terms")
    app.pick("Traces of", "2: latitude")
    app.shows("Term 2 of")
    app.wait_until("column('part_2_mean', 'y').length === 18 && column('entries', 'image').length")
    app.shows("18 distinct inputs fit one dense block")
    app.click("Block size 4")
    app.wait_until("column('labels', 'text').length > 2")


def test_wet_days_are_a_probability_and_a_preset_is_one_choice(page, server):
    app = App(page, f"{server.url}?sample=wet_days&warmup=20&draws=20")
    app.wait_for_status("Ready")
    assert (
        0.2 < np.mean(app.read("column('points', 'y')")) < 0.6 < len(app.read("column('points', 'y')")) / 60
    )
    app.choose("Model", "year × season")
    app.click("Run")
    app.wait_for_status("Done .* 3 terms")
    app.shows("Held at 1 by the probit link.")
    app.wait_until("column('band', 'x').length")
    lower, upper = (app.read(f"column('band', '{side}')") for side in ("lower", "upper"))
    assert 0 < min(lower) < 0.3 < 0.6 < max(upper) < 1
    app.click("Calendar")
    app.wait_until("column('map_image', 'x').length && model('map').left[0].axis_label === 'year'")
