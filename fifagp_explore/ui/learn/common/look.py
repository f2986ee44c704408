"""Figures that hold still, in colours that read on a white page and on a dark one."""

from typing import Any

from bokeh.models import Range1d

from fifagp_explore.plots import style

BLUE, ORANGE, GREEN, PINK, GREY = "#2b8cb0", style.ACCENT, "#2aa47e", "#cc79a7", "#84939b"
SERIES = (BLUE, ORANGE, GREEN, PINK, "#8f86d8")


def still_figure(name: str, x_label: str = "", y_label: str = "", **options: Any) -> Any:
    """No panning or zooming: in a lecture, a stray scroll should not lose the picture."""
    for key in ("x_range", "y_range"):
        if isinstance(options.get(key), tuple):
            options[key] = Range1d(*options[key])
    options = {"min_border_top": 10, "min_border_right": 12} | options
    plot = style.new_figure(name, tools="", toolbar_location=None, background_fill_alpha=0, **options)
    plot.toolbar.update(active_scroll=None, tools=[])
    plot.axis.minor_tick_line_color = None
    plot.grid.grid_line_color, plot.grid.grid_line_alpha = GREY, 0.15
    for axis, label in ((plot.xaxis, x_label), (plot.yaxis, y_label)):
        if label:
            style.label_axis(axis, label)
    return plot
