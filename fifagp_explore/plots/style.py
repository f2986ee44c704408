"""The look that all figures share."""

from typing import Any

import numpy as np
from bokeh.models import PlainText, WheelZoomTool
from bokeh.plotting import figure

PRIMARY, ACCENT, INK, MUTED, RULE = "#1f6f8b", "#e08a2e", "#263238", "#5f6b72", "#e3e8ea"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
CHAIN_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f", "#b8a600")
FONT = "Roboto, system-ui, sans-serif"


def new_figure(name: str, **options: Any) -> Any:
    """Drag pans, the wheel zooms, and the toolbar shows only under the pointer."""
    defaults = {
        "tools": "pan,box_zoom,reset,save",
        "toolbar_location": "above",
        "sizing_mode": "stretch_both",
    }
    plot = figure(name=name, outline_line_color=None, toolbar_inner=True, **defaults | options)
    wheel = WheelZoomTool()
    plot.add_tools(wheel)
    plot.toolbar.update(logo=None, autohide=True, active_scroll=wheel, styles={"background": "none"})
    plot.axis.major_tick_out = plot.axis.minor_tick_out = 2  # fonts and colours come from the page's theme
    return plot


def label_axis(axis: Any, label: str) -> None:
    axis.axis_label = PlainText(label)  # or a column called $$x$$ would be typeset


def set_range(axis_range: Any, start: float, end: float) -> None:
    """Move a range, and the place that the reset tool returns to."""
    axis_range.update(start=start, end=end, reset_start=start, reset_end=end)


def three_figures(value: float) -> str:
    """Without an exponent, unless the number is very large or very small."""
    if value != 0 and not 1e-3 <= abs(value) < 1e6:
        return f"{value:.2e}"
    decimals = 2 - int(np.floor(np.log10(abs(value)))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def in_bytes(count: float) -> str:
    power = min(int(np.log10(max(count, 1)) // 3), 4)
    return (
        f"{count / 1000**power:.{1 if count / 1000**power < 10 and power else 0}f} {' kMGT'[power].strip()}B"
    )
