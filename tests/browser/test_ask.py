"""The Ask page's gestures, in Chromium: a drag over a curve, and polygons that are drawn and uploaded."""

import json

import numpy as np
import pytest
import shapely

from tests.browser.driver import APP, App, serve


def test_a_drag_gives_a_stretch_and_drawn_and_uploaded_polygons_give_their_means(page, tmp_path):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 10, (2, 30))
    height = 2 * x + random.normal(0, 0.1, 30)
    np.savetxt(tmp_path / "line.csv", np.c_[x, height], delimiter=",", header="x,height", comments="")
    np.savetxt(tmp_path / "plane.csv", np.c_[x, y, height], delimiter=",", header="x,y,height", comments="")
    east = {
        "type": "Feature",
        "properties": {"name": "East"},
        "geometry": shapely.box(7, 3, 9, 7).__geo_interface__,
    }
    (tmp_path / "east.geojson").write_text(json.dumps(east))

    with serve(*APP, tmp_path / "line.csv") as server:
        app = App(page, f"{server.url}?page=Ask")
        app.click("Stretch")
        app.shows("it surely rose")
        app.drag("ask_curve", (2, 8), (6, 9), steps=4)
        page.mouse.up()
        app.shows(r"From (1\.9|2)[\d.]* to (5\.9|6)")
        assert [app.readout(each) for each in ("Mean", "Total", "Change")] == pytest.approx(
            [8, 32, 8], rel=0.04
        )

        def mean_of(name):
            return float(page.locator("tr", has_text=name).locator("td").first.inner_text())

        app.upload(tmp_path / "plane.csv")
        app.shows("No area yet")
        app.settle()
        count = "(column('ask_map_corners', 'x')?.length ?? 0)"
        for corner in ((2, 2), (5, 2), (2, 8), (2, 2)):
            before = app.read(count)
            for turn in range(120):
                if turn % 30 == 0:  # a busy browser may drop a click on a map that it is still drawing
                    page.mouse.click(*app.place("ask_map", *corner))
                page.wait_for_timeout(300)
                if app.read(count) != before:
                    break
            app.settle()
        assert mean_of("Drawn 1") == pytest.approx(6, abs=0.2)
        start, *corners = (app.place("ask_map", *each) for each in ((4, 3), (6, 3), (6, 7), (4, 7)))
        page.mouse.move(*start)
        page.mouse.down()
        page.wait_for_timeout(400)  # a hand may hesitate
        for corner in corners:
            page.mouse.move(*corner, steps=3)
        page.mouse.up()
        assert mean_of("Drawn 2") == pytest.approx(10, abs=0.5)
        app.control("Upload polygons").locator("input").set_input_files(tmp_path / "east.geojson")
        assert mean_of("East") == pytest.approx(16, abs=0.2)
        assert server.log.read_text() == ""
