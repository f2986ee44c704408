"""Results as HoloViews objects, which users compose with * and +."""

from functools import cache, partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import NumeralTickFormatter

from fifagp_explore.comparing import Comparison
from fifagp_explore.comparing.comparison import UNNOTICEABLE
from fifagp_explore.data import Variable
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.plots import colours, style
from fifagp_explore.runs import Run
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.watch import points_along

_MOST_MARKERS = 5000
_RING = {"size": 9, "fill_alpha": 0, "line_color": style.HELD_OUT}


@cache
def load_backend() -> None:
    if "bokeh" not in hv.Store.loaded_backends():
        hv.extension("bokeh", inline=True, logo=False)  # inline, so that a notebook needs no internet


def labelled(element: Any, across: Variable, up: Variable, **options: Any) -> Any:
    """Users' names go straight to the axes, as plain text. HoloViews would take a brace for a template."""

    def label(plot: Any, _element: Any) -> None:
        for axis, variable in ((plot.state.xaxis, across), (plot.state.yaxis, up)):
            style.label_axis(axis, variable.label)
            if variable.zone:
                style.dress_axis(axis, variable)

    return element.opts(hooks=[label], **options)


def run_plot(run: Run) -> Any:
    load_backend()
    return _curve(run) if len(run.data.inputs) == 1 else _maps(run)


def comparison_plot(comparison: Comparison) -> Any:
    """The error of the mean against memory, with a line at the level that can no longer be seen."""
    load_backend()
    table = comparison.table.assign(label=[column.label for column in comparison.columns])
    table["max_mean_error"] = table["max_mean_error"].clip(lower=1e-16)
    tips = [name for name in table if name not in ("bytes", "max_mean_error")]
    layers = [
        hv.Scatter(rows, "bytes", ["max_mean_error", *tips], label=name).opts(
            size=9, tools=["hover"], color=colour
        )
        for name, colour in (("hodlr", style.PRIMARY), ("compressed", style.ACCENT), ("sparse", style.MUTED))
        if len(rows := table[table["matrix"] == name])
    ]
    labels = hv.Labels(table, ["bytes", "max_mean_error"], "label").opts(
        text_font_size="9pt", text_align="left", text_baseline="bottom"
    )
    line = hv.HLine(UNNOTICEABLE).opts(color=style.MUTED, line_dash="dashed", line_width=1)
    across, up = Variable("memory", "bytes"), Variable("largest error of the mean", "posterior sds")
    return labelled(
        hv.Overlay([*layers, labels, line]),
        across,
        up,
        logy=True,
        width=560,
        height=380,
        padding=((0.1, 0.45), 0.1),
        legend_position="top_right",
        xformatter=NumeralTickFormatter(format="0.0 b"),
    )


def _curve(run: Run) -> Any:
    data, (variable,) = run.data, run.data.inputs
    points = points_along(run.record.family)
    points = points[:: 1 + len(points) // _MOST_MARKERS]
    (mean, _, lower, upper), x = run.record.predict(points, Question()), variable.decode(points[:, 0])
    rows = np.random.default_rng(0).permutation(len(data.y))[:_MOST_MARKERS]
    label = "data" if len(rows) == len(data.y) else f"{len(rows):,} of the data"
    limits, rows = rows[data.censored[rows] != 0], rows[data.censored[rows] == 0]
    layers = (
        hv.Scatter((variable.decode(data.x[rows, 0]), data.y[rows]), label=label).opts(
            color=style.DATA, size=3, alpha=0.5
        )
        * hv.Area((x, lower, upper), vdims=["y", "upper"], label="95% band").opts(
            color=style.PRIMARY, alpha=0.25, line_alpha=0
        )
        * hv.Curve((x, mean), label="mean").opts(color=style.PRIMARY)
    )
    for sign, side, marker in ((-1, "below", "inverted_triangle"), (1, "above", "triangle")):
        if len(own := limits[data.censored[limits] == sign]):
            layers *= hv.Scatter(
                (variable.decode(data.x[own, 0]), data.y[own]), label=f"{side} a limit"
            ).opts(marker=marker, size=7, fill_alpha=0, line_color=style.DATA)
    if len(wild := run.record.family.doubtful(run.record.history)[:_MOST_MARKERS]):
        layers *= hv.Scatter((variable.decode(data.x[wild, 0]), data.y[wild]), label="doubtful").opts(**_RING)
    # An overlay that a user makes from this one keeps only its layers' options.
    size = {"width": 720, "height": 380, "legend_position": "top_left"}
    labelled(layers.get(0), variable, data.response, **size)
    return labelled(layers, variable, data.response, **size)


def _maps(run: Run) -> Any:
    """The mean and the sd, with any further inputs at their middle values. Empty places are blank."""
    data, plane = run.data, default_plane(run.data)
    mean, sd, _, _ = run.record.predict(plane.points, Question())
    is_empty = np.isnan(plane.cells) if plane.is_grid else plane.image(Coverage.of(data).is_far(plane.points))
    xs, ys = (
        variable.decode(raster)
        for variable, raster in zip(plane.variables, (plane.xs, plane.ys), strict=True)
    )
    shape = np.clip(
        (plane.aspect or 1) * np.ptp(plane.xs) / np.ptp(plane.ys) if plane.aspect else 1.3, 0.4, 4
    )
    size: dict[str, Any] = {
        "frame_width": int(360 * min(shape, 1.2)),
        "frame_height": int(360 * min(shape, 1.2) / shape),
    }
    where = "".join(
        f", {each.name} = {style.spell_value(each, plane.held[axis])}"
        for axis, each in enumerate(data.inputs)
        if axis not in plane.axes
    )

    def set_title(text: str, plot: Any, _element: Any) -> None:
        plot.state.title.text = style.as_title(text)

    def panel(name: str, values: np.ndarray, palette: Any) -> Any:
        cells = xs, ys, np.where(is_empty, np.nan, plane.image(values))
        # A mesh shows seams between its cells, so it is kept for uneven ones.
        is_even = all(np.ptp(np.diff(each)) < 1e-4 * np.diff(each).mean() for each in (plane.xs, plane.ys))
        is_plain = is_even and not any(variable.is_date for variable in plane.variables)
        mesh = (
            hv.Image(cells, vdims=[name]) if is_plain else hv.QuadMesh(cells, vdims=[name]).opts(line_alpha=0)
        )
        mesh = labelled(
            mesh,
            *plane.variables,
            cmap=list(colours.PALETTES[palette]),
            colorbar=True,
            invert_yaxis=plane.variables[1].name == "row",
            **size,
        )
        return mesh.opts(
            hooks=[
                *mesh.opts.get("plot").kwargs["hooks"],
                partial(set_title, f"{data.response.label}: {name}{where}"),
            ]
        )

    first = panel("mean", mean, colours.VALUES)
    if len(wild := plane.place(data.x[run.record.family.doubtful(run.record.history)])[:_MOST_MARKERS]):
        places = tuple(
            variable.decode(values) for variable, values in zip(plane.variables, wild.T, strict=True)
        )
        rings = hv.Points(places, label="doubtful").opts(show_legend=False, **_RING)
        first = (first * rings).opts(hooks=first.opts.get("plot").kwargs["hooks"])
    return first + panel("sd", sd, colours.SPREAD)
