"""The look that all figures share."""

import re
from typing import Any

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJSTickFormatter,
    DatetimeTicker,
    DatetimeTickFormatter,
    NoOverlap,
    PlainText,
    WheelZoomTool,
)
from bokeh.plotting import figure

from fifagp_explore.data import Variable
from fifagp_explore.data.phrases import spelled

# Marks are in mid tones, which read on a light page and on a dark one.
PRIMARY, ACCENT, DATA, HELD_OUT = "#2383a6", "#e08a2e", "#6b7a82", "#d1495b"
INK, MUTED = "#263238", "#7d8a91"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
CHAIN_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f", "#b8a600")
FONT = "Roboto, system-ui, sans-serif"
_MILLISECONDS_A_DAY = 86_400_000
# Bokeh would write 105 as 1.050e+2 on a log axis, and pad small numbers with zeros on a linear one.
_SHORT_NUMBER = """
const rounded = Number(tick.toPrecision(12))
const size = Math.abs(rounded)
const [plain, scientific] = [String(rounded), rounded.toExponential().replace("e+", "e")]
return size !== 0 && (size < 1e-3 || size >= 1e6) && scientific.length < plain.length ? scientific : plain
"""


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
    plot.xaxis.major_label_policy = NoOverlap(min_distance=4)
    return plot


def label_axis(axis: Any, label: str) -> None:
    axis.axis_label = PlainText(label)  # or a column called $$x$$ would be typeset


def as_title(text: str) -> str:
    """A title has no plain form, so an invisible space parts the marks that would start a formula."""
    return re.sub(r"([$\\])", "\\1\u200b", text)


def dress_axis(axis: Any, variable: Variable, ticks: int = 6, labelled: bool = True) -> None:
    """For a variable's values times `axis_unit`."""
    if labelled and variable.label:
        label_axis(axis, variable.label)
    axis.ticker = DatetimeTicker(desired_num_ticks=ticks) if variable.is_date else ticker(ticks)
    axis.formatter = _date_formatter() if variable.is_date else short_numbers()


def axis_unit(variable: Variable) -> int:
    return _MILLISECONDS_A_DAY if variable.is_date else 1


def ticker(ticks: int) -> Any:
    return BasicTicker(desired_num_ticks=ticks)


def short_numbers() -> Any:
    return CustomJSTickFormatter(code=_SHORT_NUMBER)


def _date_formatter() -> Any:
    """ISO order at every zoom, where Bokeh would put the month first."""
    clock = dict.fromkeys(["minutes", "hourmin", "hours"], "%H:%M") | dict.fromkeys(
        ["seconds", "minsec"], "%T"
    )
    day = DatetimeTickFormatter(**dict.fromkeys(clock, "%F"), days="", months="", years="")
    return DatetimeTickFormatter(**clock, days="%F", months="%Y-%m", context=day)


def source(name: str, *columns: str) -> Any:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def empty(columns: Any) -> None:
    if any(len(values) for values in columns.data.values()):
        columns.data = {name: [] for name in columns.data}


def spell_value(variable: Variable, value: float) -> str:
    if variable.is_date:
        return spelled(value, True).removesuffix(":00")
    number = f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return f"{number} {variable.units}".strip()


def set_range(axis_range: Any, start: float, end: float) -> None:
    """Move a range, and the place that the reset tool returns to."""
    axis_range.update(start=start, end=end, reset_start=start, reset_end=end)


def three_figures(value: float) -> str:
    return figures(value, 3)


def figures(value: float, count: int) -> str:
    """Without an exponent, unless the number is very large or very small."""
    if value != 0 and not 1e-3 <= abs(value) < 1e6:
        return f"{value:.{count - 1}e}"
    decimals = count - 1 - int(np.floor(np.log10(abs(value)))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def in_bytes(count: float) -> str:
    power = min(int(np.log10(max(count, 1)) // 3), 4)
    return (
        f"{count / 1000**power:.{1 if count / 1000**power < 10 and power else 0}f} {' kMGT'[power].strip()}B"
    )
