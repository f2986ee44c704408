"""The look that all figures share."""

import re
from collections.abc import Iterable, Sequence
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
from fifagp_explore.model.coordinates import DAYS_A_YEAR
from fifagp_explore.plots.wall_clock import wall_clock_marks

# Marks are in mid tones, which read on a light page and on a dark one.
PRIMARY, ACCENT, DATA, HELD_OUT = "#2a8db3", "#e08a2e", "#74838b", "#d1495b"
OTHER = "#9b6bb3"  # another fit, beside the one in hand
GROUPS = ("#e0701e", "#b5459f")  # the rows and the columns of a block, apart from the fit's blue
LEFT_OUT = {"marker": "x", "size": 9, "line_color": HELD_OUT, "line_width": 1.6, "level": "overlay"}
INK, MUTED = "#263238", "#7d8a91"
# Okabe and Ito's colours, which stay apart for colour-blind readers; the blue is lightened for dark pages.
CHAIN_COLOURS = ("#2f97dc", "#e69f00", "#009e73", "#cc79a7", "#8f86d8", "#d55e00", "#7f7f7f", "#b8a600")
FONT = "Roboto, system-ui, sans-serif"
_MILLISECONDS_A_DAY = 86_400_000
DAYS = {"years": DAYS_A_YEAR, "days": 1.0, "hours": 1 / 24, "minutes": 1 / 1440, "seconds": 1 / 86_400}
# Bokeh would write 105 as 1.050e+2 on a log axis, and pad small numbers with zeros on a linear one.
_SHORT_NUMBER = """
const rounded = Number(tick.toPrecision(12))
const size = Math.abs(rounded)
const [plain, scientific] = [String(rounded), rounded.toExponential().replace("e+", "e")]
return size !== 0 && (size < 1e-3 || size >= 1e6) && scientific.length < plain.length ? scientific : plain
"""


def new_figure(name: str, **options: Any) -> Any:
    """Drag pans, and the wheel zooms. It has no toolbar, which is slow to make: its card has the buttons."""
    defaults = {"tools": "pan", "toolbar_location": None, "sizing_mode": "stretch_both", "context_menu": None}
    plot = figure(name=name, outline_line_color=None, toolbar_inner=True, **defaults | options)
    wheel = WheelZoomTool()
    plot.add_tools(wheel)
    plot.toolbar.update(logo=None, autohide=True, active_scroll=wheel, styles={"background": "none"})
    plot.axis.major_tick_out = plot.axis.minor_tick_out = 2  # fonts and colours come from the page's theme
    plot.xaxis.major_label_policy = NoOverlap(min_distance=4)
    plot.yaxis.major_label_policy = NoOverlap(min_distance=1)
    return plot


def draw(plot: Any, source: Any, glyph: Any, level: str = "glyph") -> Any:
    """`plot.line` and its kin make two more glyphs for selections, which triples the cost of a figure."""
    return plot.add_glyph(source, glyph, level=level, nonselection_glyph=None, muted_glyph=None)


def label_axis(axis: Any, label: str) -> None:
    for each in axis:
        # A column called $$x$$ would be typeset, unless it is marked as plain.
        each.axis_label = PlainText(label) if re.search(r"[$\\]", label) else label or None


def as_title(text: str) -> str:
    """A title has no plain form, so an invisible space parts the marks that would start a formula."""
    return re.sub(r"([$\\])", "\\1\u200b", text)


def dress_axis(axis: Any, variable: Variable, ticks: int = 6, labelled: bool = True) -> None:
    """For a variable's values times `axis_unit`."""
    # Each new part makes Bokeh walk the whole document, so those in place are kept if they will do.
    if labelled:
        label_axis(axis, variable.label)
    kind = repr((variable.is_date, variable.zone, variable.levels))
    for each in axis:
        if each.formatter.tags != [kind]:
            marks, formatter = _marks(variable, ticks)
            formatter.tags = [kind]
            each.update(ticker=marks, formatter=formatter)


def _marks(variable: Variable, ticks: int) -> tuple[Any, Any]:
    if variable.levels:
        formatter = CustomJSTickFormatter(args={"levels": variable.levels}, code='return levels[tick] ?? ""')
        return BasicTicker(desired_num_ticks=12, min_interval=1, num_minor_ticks=0), formatter
    if variable.zone:
        return wall_clock_marks(variable.zone, ticks)
    if variable.is_date:
        return DatetimeTicker(desired_num_ticks=ticks), _date_formatter()
    return ticker(ticks), short_numbers()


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


def lights(plot: Any, name: str, size: float) -> list[Any]:
    """A source of markers for each of a block's two groups of rows."""
    sources = [source(f"{name}_{number}", "x", "y") for number in range(len(GROUPS))]
    for own, colour in zip(sources, GROUPS, strict=True):
        plot.scatter("x", "y", source=own, size=size, fill_color=colour, line_color=None, level="overlay")
    return sources


def light(sources: list[Any], groups: Sequence[np.ndarray]) -> None:
    """Each group is (count, 2), in the figure's coordinates."""
    for number, own in enumerate(sources):
        if number < len(groups):
            own.data = {"x": groups[number][:, 0], "y": groups[number][:, 1]}
        else:
            empty(own)


def spell_value(variable: Variable, value: float) -> str:
    if variable.is_date or variable.levels:
        return variable.spell(value).removesuffix(":00" if variable.is_date else "")
    number = f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
    return with_units(number, variable.units)


def with_units(number: str, units: str) -> str:
    """Units that begin with a figure, such as 10⁸ m³, must not run into the number."""
    return f"{number} {'× ' * units[:1].isdigit()}{units}".strip()


def rounded(variable: Variable, value: float, span: float) -> float:
    """To about a thousandth of an axis that spans so much. A date goes to a day, a minute or a second."""
    step = 10.0 ** np.floor(np.log10(span / 300)) if span > 0 else 0
    if variable.is_date:
        return (
            variable.from_wall_clock(np.floor(variable.wall_clock(np.array([value])))).item()
            if span > 150
            else round(value * (1440 if span > 0.2 else 86_400)) / (1440 if span > 0.2 else 86_400)
        )
    return float(round(value / step) * step) if step else value


def spell_place(variables: Sequence[Variable], values: Sequence[float]) -> str:
    """Such as "12.5 °E, 48 °N". A name is added where the value alone would not say what it is."""
    return ", ".join(
        spell_value(each, value)
        if each.is_date or each.units.startswith("°")
        else f"{each.name} = {spell_value(each, value)}"
        for each, value in zip(variables, values, strict=True)
    )


def spell_estimate(values: Iterable[float], units: str) -> str:
    """A mean and its interval's ends, to the precision that the interval deserves."""
    mean, lower, upper = values
    width, size = upper - lower, max(abs(lower), abs(upper))
    count = int(np.clip(np.floor(np.log10(size)) - np.floor(np.log10(width)) + 2, 2, 12)) if width > 0 else 4
    decimals = count - 1 - int(np.floor(np.log10(size))) if size else 0
    middle, low, high = (
        f"{value:,.{max(decimals, 0)}f}" if 1e-3 <= size < 1e9 else f"{value:.{count - 1}e}"
        for value in (mean, lower, upper)
    )
    return f"{with_units(middle, units)} (95%: {low} to {high})"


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


def spell_tolerance(tolerance: float) -> str:
    mantissa, power = f"{tolerance:.1e}".split("e")
    return f"{float(mantissa):g}e{int(power)}"


def natural_unit(length: float, units: str) -> tuple[float, str]:
    """The unit that suits a length, and its size in the given ones: years for 28,000 days."""
    if units != "days":
        return 1.0, units
    name = next((name for name, days in DAYS.items() if length >= days), "seconds")
    return DAYS[name], name


def spell_length(length: float, units: str) -> str:
    size, name = natural_unit(length, units)
    return f"{figures(length / size, 2)} {name}".strip()


def spell_error(sds: float) -> str:
    """Of a mean, in posterior sds. A millionth is at the level of the reference's own rounding."""
    return "under 1e-6 sd" if sds < 1e-6 else f"{spell_tolerance(sds) if sds < 1e-3 else figures(sds, 2)} sd"


def in_time(seconds: float) -> str:
    if seconds < 0.00095:
        return f"{1000 * seconds:.1f} ms"
    lengths = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
    name = next((name for name, each in lengths.items() if seconds >= (1.7 * each if each > 1 else 1)), "ms")
    return f"{seconds / lengths.get(name, 1e-3):,.0f} {name}"


def in_bytes(count: float) -> str:
    power = min(int(np.log10(max(count, 1)) // 3), 4)
    return (
        f"{count / 1000**power:.{1 if count / 1000**power < 10 and power else 0}f} {' kMGT'[power].strip()}B"
    )
