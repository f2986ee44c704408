"""The Explorer in a real JupyterLab."""

import json
import re

import nbformat

from tests.browser.driver import App, serve

CELLS = [
    "import fifagp_explore as fx\nexplorer = fx.Explorer(fx.sample_data('test_function'))\nexplorer",
    "print('Handed over:', explorer.run.summary().index[0], explorer.run.draws > 0)",
]
LAB = "import sys; sys.stderr = sys.stdout; from jupyterlab.labapp import main; main()"


def test_the_explorer_updates_live_and_hands_its_run_to_the_next_cell(page, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)), metadata=kernel)
    nbformat.write(notebook, tmp_path / "live.ipynb")
    settings = tmp_path / "settings" / "@jupyterlab" / "apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text(
        json.dumps({"fetchNews": "false", "checkForUpdates": False})
    )
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": 0,
        "ServerApp.root_dir": tmp_path,
        "ServerApp.allow_root": True,
        "ServerApp.open_browser": False,
        "IdentityProvider.token": "test",
        "LabApp.extension_manager": "readonly",
        "LabApp.expose_app_in_browser": True,
    }
    folders = {
        f"JUPYTER{name}_DIR": str(tmp_path / name.lower()[4:])
        for name in ("LAB_SETTINGS", "LAB_WORKSPACES", "_RUNTIME")
    }
    flags = (f"--{name}={value}" for name, value in options.items())
    with serve("-u", "-c", LAB, *flags, announces=r"http://127.0.0.1:[1-9]\d+", **folders) as server:
        page.set_default_timeout(120_000)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"{server.url}/lab/tree/live.ipynb?token=test")
        page.get_by_text(re.compile(r"\| Idle")).wait_for()

        def run_cell(number):
            page.evaluate(
                """(number) => {
                    jupyterapp.shell.currentWidget.content.activeCellIndex = number
                    jupyterapp.commands.execute("notebook:run-cell")
                }""",
                number,
            )

        run_cell(0)
        page.locator(".stage").wait_for(state="attached")  # the kernel's imports take longest
        app = App(page)
        app.wait_for_status("Ready")
        assert app.read("JSON.stringify(jupyterapp.shell.currentWidget.model.toJSON()).length") < 12e6
        app.choose("Model", "The paper's")
        app.type("Draws", 1_000_000)
        app.click("Run")
        app.wait_for_status("Sampling")
        for warmup in (60, 70, 80):  # each travels among the requests for frames
            app.type("Warm-up", warmup)
            app.wait_for_status(f"Sampling.* of 1,000,0{warmup}")
        moving = "column('noise_sd_trace', 'xs')[0].at(-1)"
        app.wait_until(f"{moving} > {app.read(moving)}")
        app.click("Stop")
        app.wait_for_status("Stopped")
        app.wait_until(f"{moving} === {app.iteration} && model('noise_sd').x_range.end > {app.iteration}")
        assert app.box("ranks")["right"] < 1400
        run_cell(1)
        page.get_by_text("Handed over: noise_sd True").wait_for()
        app.zoom("fit")
        app.wait_until("column('mean', 'x')[0] > -1.9")  # the kernel has cut the curve again
        assert "95%" in app.hover("fit", -0.05, -0.1)
        app.tab("Data")  # its widgets come after the library was sent
        app.shows("Notes on the data")
        app.tab("Diagnostics")
        page.get_by_text("A spot check").wait_for()
        assert [url for url in requests if not url.startswith((server.url, "data:", "blob:"))] == []
