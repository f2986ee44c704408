"""From a long table of stations to a downloaded map, in one tab."""

import numpy as np
import pandas as pd
import rasterio

from tests.browser.driver import APP, App, serve


def test_rows_are_picked_and_predictions_downloaded(page, tmp_path):
    random = np.random.default_rng(0)
    sites = pd.DataFrame(
        {
            "Site Name": [f"Well {n}" for n in range(320)],
            "lon": random.uniform(5, 9, 320),
            "lat": random.uniform(48, 50, 320),
        }
    )
    table = sites.merge(pd.DataFrame({"metal": ["lead", "zinc"]}), how="cross")
    table["value"] = np.exp(np.sin(table.lon) + (table.metal == "zinc") + 0.1 * random.normal(size=640))
    table.to_csv(tmp_path / "wells.csv", index=False)
    with serve(*APP, tmp_path / "wells.csv") as server:
        app = App(page, server.url)
        app.tab("Data")
        page.get_by_text("differ in 'metal' are pooled").wait_for()
        page.get_by_text("All of 320 values; 300 listed").wait_for()
        app.type("Find a value", "well 31", fold=None)
        page.get_by_text("All of 320 values; 11 listed").wait_for()
        app.choose("Keep rows where", "metal")
        page.get_by_text("All of 2 values").wait_for()
        app.choose("is one of", "zinc")
        page.keyboard.press("Escape")
        page.get_by_text("Used the 320 rows of 640 where 'metal' is 'zinc'").wait_for()

        app.tab("Fit")
        app.choose("Model", "The paper's")
        app.type("Warm-up", 10)
        app.type("Draws", 10)
        app.click("Run")
        app.wait_for_status("Done")
        app.click("Download")
        page.get_by_role("menuitem", name="Map as a grid").click()
        page.get_by_text("cells, in WGS 84 (assumed)").wait_for()
        app.type("North", 95, fold=None)
        page.get_by_text("beyond the pole").wait_for()
        for label, text in (("West", 5), ("East", 9), ("South", 48), ("North", 50), ("Resolution", 0.5)):
            box = page.get_by_role("dialog").get_by_role("textbox", name=label)
            box.fill(str(text))
            box.press("Enter")
        page.get_by_text("4 × 8 cells").wait_for()
        with page.expect_download() as download:
            app.click("Download the grid")
        with rasterio.open(download.value.path()) as file:
            assert (tuple(file.bounds), file.crs.to_epsg()) == ((5, 48, 9, 50), 4326)
            corner = file.read(1)[0, 0]
        page.get_by_text("Downloaded map.tif").wait_for()
        app.click("close")

        app.click("Download")
        page.get_by_role("menuitem", name="Predictions at my points").click()
        upload = page.get_by_role("dialog").locator("input[type=file]")
        upload.set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n3,4\n"})
        page.get_by_role("alert").get_by_text("no column called 'lon'").wait_for()
        page.wait_for_timeout(700)  # the widget drops a file chosen while it is still resetting from the last
        with page.expect_download() as download:
            points = b"Latitude,Longitude\n49.75,365.25\n"
            upload.set_input_files({"name": "b.csv", "mimeType": "text/csv", "buffer": points})
        found = pd.read_csv(download.value.path())
        np.testing.assert_allclose(found[["lon", "mean"]], [[365.25, corner]])
        assert "Traceback" not in server.log.read_text()
