"""A picture as a web page of its own.

It is made with Bokeh alone. HoloViews would save it through Panel, which shares its style sheets with
whichever tab the server is attending to at that moment. That tab's next page then fails to build.
"""

import json
from typing import Any

from bokeh.embed import json_item
from bokeh.layouts import row
from bokeh.models import ResetTool, SaveTool
from bokeh.resources import Resources

from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import colours, style
from fifagp_explore.plots.colours import Scale, limits_of
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot

_HEIGHT = 520
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>Figure</title><script>{library}</script></head>
<body><div id="figure"></div><script>Bokeh.embed.embed_item({item})</script></body>
</html>
"""


def as_page(picture: Picture) -> str:
    """The picture is of a fit, as a curve or as maps. The page needs no internet."""
    figures = _curve(picture) if picture.plane is None else _maps(picture)
    for figure in figures:
        figure.update(toolbar_location="above", sizing_mode="fixed", height=_HEIGHT + 80)
        figure.add_tools(ResetTool(), SaveTool())
        for renderer in figure.renderers:  # outside the app, nothing keeps the overlay inside the frame
            renderer.level = "glyph"
    # Bokeh's own page would link to the scripts of every extension that has been imported.
    library = Resources("inline", components=["bokeh"]).js_raw[0]
    item = json.dumps(json_item(row(figures), "figure")).replace("<", "\\u003c")
    return _PAGE.format(library=library, item=item)


def _curve(picture: Picture) -> list[Any]:
    split, plot = picture.request.split, FitPlot()
    assert picture.curve is not None
    plot.show_data(split.fitted, split.held_out, padded(picture.curve.x, 0.015))
    plot.show(picture.curve)
    plot.mark_doubtful(picture.doubtful)
    plot.figure.update(width=1000, title=style.as_title(split.whole.title))
    return [plot.figure]


def _maps(picture: Picture) -> list[Any]:
    plane, estimate, first = picture.plane, picture.estimate, MapPlot("mean")
    assert plane is not None
    assert estimate is not None
    plots = {"mean": first, "sd": MapPlot("sd", leader=first)}
    shape = plane.shape if plane.shape and plane.suits_true_shape else 1.3
    for (name, plot), palette in zip(plots.items(), (colours.VALUES, colours.SPREAD), strict=True):
        image = plane.image(getattr(estimate, name))
        plot.lay_out(plane)
        plot.show(image, Scale(palette, *limits_of(image), True), picture.is_empty)
        plot.show_outlines(outlines_on(plane))
        plot.figure.update(
            frame_width=int(_HEIGHT * min(shape, 1.2)), frame_height=int(_HEIGHT * min(1.2 / shape, 1))
        )
        plot.figure.title = style.as_title(f"{plane.data.response.label}: {name}")
    return [plot.figure for plot in plots.values()]
