"""Serve the Learn page alone. `?lesson=3` opens a lesson."""

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from fifagp_explore.plots import style
from fifagp_explore.ui.learn import LearnPage


def new_tab():
    learn = LearnPage()
    pn.state.location.sync(learn, ["lesson"])
    theme = {"palette": {"primary": {"main": style.PRIMARY}}, "typography": {"fontSize": 13}}
    page = pmui.Page(title="Learn", main=[learn], theme_config=theme, theme_toggle=False, busy_indicator=None)
    with edit_readonly(page):
        page.busy = False
    return page


if __name__ == "__main__":
    server = pn.serve(new_tab, address="127.0.0.1", port=0, start=False, show=False, verbose=False)
    print(f"http://127.0.0.1:{server.port}/", flush=True)
    server.start()
    server.io_loop.start()
