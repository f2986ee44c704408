"""A reading as the Data page shows it: the first rows, the notes, and a quick plot."""

from html import escape
from typing import Any

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, LinearColorMapper

from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.reading import Reading
from fifagp_explore.frames.plane import default_axes
from fifagp_explore.plots import style
from fifagp_explore.plots.observations import arrow_angles, draw_arrows
from fifagp_explore.ui.data.controls import PRIMARY, html_pane
from fifagp_explore.ui.remedies import with_controls

MOST_COLUMNS = 60
MOST_POINTS = 6_000
_LOSSES = (
    "Dropped",
    "Treated",
    "Kept",
    "Rows that differ",
    "Could not use",
)  # how the notes that stand out begin

STYLE = f"""
h2 {{ font-size: 17px; font-weight: 500; margin: 0;
      overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }}
h2 small {{ font-size: 13px; font-weight: 400; color: var(--fx-muted); margin-left: 10px; }}
h3 {{ font-size: 12px; font-weight: 500; color: var(--fx-muted); margin: 6px 0 4px; }}
ul {{ margin: 0; padding-left: 18px; font-size: 13px; line-height: 1.4; overflow-wrap: anywhere; }}
li {{ margin-bottom: 4px; }}
li.loss {{ color: var(--fx-warning-ink); }}
.rows {{ overflow: auto; position: absolute; inset: 26px 0 0;
         border: 1px solid var(--fx-rule); border-radius: 4px; }}
table {{ border-collapse: separate; border-spacing: 0; font-size: 12.5px;
         font-variant-numeric: tabular-nums; }}
th, td {{ padding: 3px 12px; text-align: right; white-space: nowrap; max-width: 240px; overflow: hidden;
          text-overflow: ellipsis; border-bottom: 1px solid var(--fx-rule); }}
th {{ position: sticky; top: 0; background: var(--fx-page); font-weight: 500; vertical-align: top; }}
th small {{ display: block; font-weight: 400; color: var(--fx-muted); }}
td {{ color: var(--fx-muted); }}
td.used {{ color: var(--fx-ink); background: var(--fx-used); }}
th.used {{ background: {PRIMARY}; color: white; }}
th.used small {{ color: #dcedf3; }}
"""


def section_title(text: str) -> Any:
    return html_pane(STYLE, margin=(4, 10, 0, 10), html=f"<h3>{text}</h3>")


def heading_html(reading: Reading, is_busy: bool) -> str:
    data = reading.data
    summary = "not in use yet"
    if data is not None:
        inputs = ", ".join(variable.name for variable in data.inputs)
        summary = f"{counted(len(data.y), 'observation')} of {data.response.name} against {inputs}"
    title = escape(reading.title or "Your data")
    return f"<h2>{title}<small>{'reading…' if is_busy else escape(summary)}</small></h2>"


def notes_html(reading: Reading) -> str:
    notes = [with_controls(note) for note in (reading.data.notes if reading.data else ())]
    items = "".join(
        f'<li class="{"loss" if note.startswith(_LOSSES) else ""}">{escape(note)}</li>'
        for note in notes or ["Every row is used as it stands."]
    )
    return f"<h3>Notes on the data</h3><ul>{items}</ul>"


def table_html(reading: Reading) -> str:
    """The columns in use come first, so that they are in view however wide the table is."""
    columns = reading.columns_by_use()[:MOST_COLUMNS]
    if not columns:
        return ""
    classes = ["used" if reading.role_of(column) else "" for column in columns]
    head = "".join(
        f'<th class="{used}" title="{escape(column.problem)}">{escape(column.name)}'
        f"<small>{escape(' · '.join(filter(None, (reading.role_of(column), column.summary))))}</small></th>"
        for column, used in zip(columns, classes, strict=True)
    )
    rows = [
        "".join(
            f'<td class="{used}">{escape(cell[:80])}</td>' for cell, used in zip(row, classes, strict=True)
        )
        for row in zip(*(column.preview() for column in columns), strict=False)
    ]
    caption = f"First {len(rows):,} of {counted(reading.table.rows, 'row')}, before any is dropped"
    if len(reading.table.columns) > len(columns):
        caption += f"; {len(columns)} of {len(reading.table.columns):,} columns"
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    table = f"<table><thead><tr>{head}</tr></thead>{body}</table>"
    return f'<h3>{caption}</h3><div class="rows" tabindex="0">{table}</div>'


def quick_plot(data: Data) -> Any:
    """The response against one input, or coloured over two. Thinning keeps the extremes."""
    rows = np.arange(len(data.y))
    if len(rows) > MOST_POINTS:
        extremes = [find(values) for values in (data.y, *data.x.T) for find in (np.argmin, np.argmax)]
        rows = np.append(np.random.default_rng(0).choice(len(rows), MOST_POINTS, replace=False), extremes)
    is_map = len(data.inputs) > 1
    axes = [(data.inputs[at], data.x[rows, at]) for at in (default_axes(data) if is_map else [0])]
    if not is_map:
        axes.append((data.response, data.y[rows]))
    across, up = (values * style.axis_unit(variable) for variable, values in axes)
    plot = style.new_figure("preview", tools="pan,box_zoom,reset,save", toolbar_location="above")
    for axis, (variable, _) in zip((plot.xaxis, plot.yaxis), axes, strict=True):
        style.dress_axis(axis, variable)
    plot.y_range.flipped = axes[1][0].name == "row"
    if not is_map and (is_limit := data.censored[rows] != 0).any():
        angles = arrow_angles(data.censored[rows[is_limit]])
        draw_arrows(plot, ColumnDataSource({"x": across[is_limit], "y": up[is_limit], "angle": angles}))
        across, up, rows = across[~is_limit], up[~is_limit], rows[~is_limit]
    points = {"across": across, "up": up, "response": data.y[rows]}
    colour: Any = style.PRIMARY
    if is_map:
        mapper = LinearColorMapper(palette="Viridis256", low=data.y.min(), high=data.y.max())
        colour = {"field": "response", "transform": mapper}
        plot.add_layout(ColorBar(color_mapper=mapper, width=10), "right")
    size = 6 if len(rows) < 500 else 4 if is_map else 2.5
    plot.scatter("across", "up", source=points, size=size, fill_color=colour, line_color=None, fill_alpha=0.8)
    return plot


def plot_caption(data: Data) -> str:
    parts = [f"Colour is {data.response.label}" if len(data.inputs) > 1 else "The data in use"]
    if len(data.y) > MOST_POINTS:
        parts.append(f"{MOST_POINTS:,} of the points are drawn")
    return f"<h3>{escape('; '.join(parts))}</h3>"
