"""A fit as a still figure for a paper, drawn by Matplotlib so that no browser is needed."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import dates, font_manager
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fifagp_explore._types import Floats
from fifagp_explore.data import Variable
from fifagp_explore.data.clocks import as_tzinfo
from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.frames import lines
from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.pictures import empty_cells
from fifagp_explore.frames.plane import Plane, default_plane
from fifagp_explore.linalg import blas
from fifagp_explore.plots import colours, style
from fifagp_explore.runs.validation import NOMINAL, Validation
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Watch

FORMATS = ("svg", "png", "pdf")
_MOST_PIXELS = 50_000_000  # 200 MB while it is drawn
_LEAST_INCHES = 1.5  # a smaller side has no room for its labels
_MOST_INCHES = 100
_MOST_MARKERS = 50_000
_MOST_SHAPES = 3000  # more markers are embedded as pixels, or a vector file would take seconds to open
_MOST_CURVES = len(style.CHAIN_COLOURS)  # one for each level of a category
_POINTS_A_LEVEL = 1500
_DRAWS = 3
_VEIL = ListedColormap([(1, 1, 1, 0), (1, 1, 1, 0.7)])  # over the places without data
_LETTERS_AN_INCH = 13
# For the scripts that Matplotlib's own font lacks.
_OTHER_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Arial Unicode MS")
_LOOK = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "fifagp",  # the same figure is the same file
    "pdf.fonttype": 42,  # journals refuse Type 3
    "text.parse_math": False,  # a column may be called "US$ per $"
}
_MATPLOTLIB = threading.Lock()  # its settings are one for the whole process


class FigureContents(NamedTuple):
    """What to draw. With neither `reach` nor `plane` it is the data's own curve or map.

    Attributes:
        reach: How far a curve runs, each way.
        draws: Whether to add a few draws of f to a curve, or a map of one.
        rings: Whether to ring the rows that heavy tails all but ignore.
    """

    record: Record
    reach: tuple[float, float] | None = None
    plane: Plane | None = None
    draws: bool = False
    rings: bool = False


class Sheet(NamedTuple):
    """A file's format, and its size in inches."""

    format: str = "svg"
    size: tuple[float, float] = (7.0, 3.6)
    dpi: int = 300

    @classmethod
    def checked(cls, name: str, size: Any, dpi: Any) -> "Sheet":
        """The format is the suffix of `name`. A size of None is the usual one."""
        if (suffix := Path(name).suffix.lower().lstrip(".")) not in FORMATS:
            raise SettingsError(
                f"A figure's name must end in .svg, .png or .pdf, unlike {Path(name).name!r}."
            )
        size = cls().size if size is None else size
        if np.shape(size) != (2,):
            raise SettingsError(f"size must be a width and a height in inches, as (7, 4), not {size!r}.")
        width, height = (positive_number("Each side of size", each) for each in size)
        if not (min(width, height) >= _LEAST_INCHES and max(width, height) <= _MOST_INCHES):
            raise SettingsError(
                f"Each side must be from {_LEAST_INCHES} to {_MOST_INCHES} inches, or "
                f"{2.54 * _LEAST_INCHES:.2f} to {2.54 * _MOST_INCHES:.0f} cm. In pixels, a side is its "
                "inches times the dpi."
            )
        if width * height * whole_number("dpi", dpi, 20) ** 2 > _MOST_PIXELS:
            raise SettingsError(f"That makes over {_MOST_PIXELS:,} pixels. Lower the size or the dpi.")
        return cls(suffix, (width, height), int(dpi))


def fit_figure(scene: FigureContents, sheet: Sheet) -> tuple[bytes, str]:
    """The file's content, and a caption for it."""
    scene.record.check_has_draws()
    paths = None if scene.plane else _paths(scene)
    drawing = _Maps(scene) if paths is None else _Curves(scene, paths)
    with _drawn(sheet) as (figure, content):
        drawing.draw(figure)
    return content.getvalue(), drawing.caption


def calibration_figure(found: Validation) -> bytes:
    with _drawn(Sheet(size=(3.1, 3.0))) as (figure, content):
        axes, nominal = figure.subplots(), 100 * NOMINAL
        axes.fill_between(nominal, *100 * found.band, color=style.MUTED, alpha=0.15, linewidth=0)
        axes.plot(nominal, nominal, color=style.MUTED, linewidth=0.8, linestyle="--")
        axes.plot(nominal, 100 * found.covered, color=style.PRIMARY, marker="o", markersize=3, clip_on=False)
        axes.set(xlabel="interval (%)", ylabel="rows inside it (%)", xlim=(0, 100), ylim=(0, 100), aspect=1)
    return content.getvalue()


@contextmanager
def _drawn(sheet: Sheet) -> Iterator[tuple[Figure, io.BytesIO]]:
    """A blank figure, and the content that it has been saved to once the block ends."""
    installed = font_manager.get_font_names()
    fonts = ["DejaVu Sans", *(each for each in _OTHER_FONTS if each in installed), "sans-serif"]
    with _MATPLOTLIB, matplotlib.style.context(["default", _LOOK | {"font.family": fonts}]):
        figure = Figure(sheet.size, sheet.dpi, layout="compressed")
        yield figure, (content := io.BytesIO())
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(sheet.format)
        with warnings.catch_warnings():
            if sheet.format == "svg":  # whatever shows it has fonts of its own
                warnings.filterwarnings("ignore", "Glyph")
            figure.savefig(content, format=sheet.format, metadata=undated)


def _paths(scene: FigureContents) -> dict[str, Floats] | None:
    """The points of each curve, by its level of a category if it has one. None if the data make a map."""
    data = scene.record.data
    if lines.is_series(data):
        return {"": lines.reaching(scene.record.family, scene.reach)}
    counts = [len(each.levels) for each in data.inputs]
    if len(counts) > 2 or min(counts) or not 0 < max(counts) <= _MOST_CURVES:
        return None
    along = counts.index(0)
    values = np.linspace(data.x[:, along].min(), data.x[:, along].max(), _POINTS_A_LEVEL)
    levels = data.inputs[1 - along].levels
    return {
        levels[int(level)]: np.insert(values[:, None], 1 - along, level, axis=1)
        for level in np.unique(data.x[:, 1 - along])
    }


def _drawn_values(record: Record, points: Floats, count: int) -> list[Floats]:
    states = record.family.representatives(record.history) or record.history.states
    with blas.one_thread():
        return Watch(record.engine(), points, record.settings.seed).several(states[-1], count)


def _doubtful(scene: FigureContents) -> np.ndarray:
    return scene.record.family.doubtful(scene.record.history) if scene.rings else np.empty(0, np.int64)


class _Curves:
    """The numbers are found first, so that Matplotlib is held only to draw them."""

    def __init__(self, scene: FigureContents, paths: dict[str, Floats]) -> None:
        record = scene.record
        self._data, self._paths, self._ringed = record.data, paths, _doubtful(scene)
        self._along = lines.series_axis(self._data)
        if "" not in paths:
            self._along = [bool(each.levels) for each in self._data.inputs].index(False)
        self._fits = [record.predict(points, Question()) for points in paths.values()]
        self._draws = [_drawn_values(record, each, _DRAWS) if scene.draws else [] for each in paths.values()]
        self.caption = "The data, the posterior mean, and a 95% credible band for that mean."
        self.caption += " Triangles are censored at that limit." * self._data.is_censored
        if len(self._data.y) > _MOST_MARKERS:
            self.caption += f" A random {_MOST_MARKERS:,} of the rows are drawn."

    def draw(self, figure: Figure) -> None:
        axes, series = figure.subplots(), lines.as_series(self._data, self._along)
        (variable,) = series.inputs
        shown = np.random.default_rng(0).permutation(len(series.y))[:_MOST_MARKERS]
        x = _placed(variable, series.x[:, 0])
        named: dict[str, Any] = {}
        for number, (level, points) in enumerate(self._paths.items()):
            colour = style.CHAIN_COLOURS[number] if level else style.PRIMARY
            own = (
                shown[self._data.x[shown, 1 - self._along] == points[0, 1 - self._along]] if level else shown
            )
            marks = _marks(axes, x[own], series.y[own], series.censored[own], colour if level else style.DATA)
            along, (mean, _, lower, upper) = _placed(variable, points[:, self._along]), self._fits[number]
            band = axes.fill_between(along, lower, upper, color=colour, alpha=0.25, linewidth=0, zorder=2)
            (line,) = axes.plot(along, mean, color=colour, linewidth=1.1, zorder=4)
            named |= {level: (band, line)} if level else marks | {"mean": line, "95% band": band}
            for values in self._draws[number]:
                (named["draws"],) = axes.plot(along, values, color=style.ACCENT, linewidth=0.5, zorder=3)
        if len(self._ringed):
            named["doubtful"] = _rings(axes, x[self._ringed], series.y[self._ringed])
        axes.margins(x=0.01)
        _dress(axes.xaxis, variable, figure.get_figwidth())
        _dress(axes.yaxis, series.response, figure.get_figheight())
        figure.legend(
            list(named.values()),
            [_printable(name) for name in named],
            loc="outside upper right",
            ncols=max(int(figure.get_figwidth()), 2),
            columnspacing=1.2,
            handlelength=1.4,
        )


def _marks(axes: Any, x: Floats, y: Floats, censored: np.ndarray, colour: str) -> dict[str, Any]:
    size, is_dense = float(np.clip(3000 / max(len(x), 1), 1.5, 10)), len(x) > _MOST_SHAPES
    dots = {"s": size, "color": colour, "linewidths": 0, "alpha": 0.4 if is_dense else 0.75}
    limits = {"s": 2 * size + 6, "facecolors": "none", "edgecolors": colour, "linewidths": 0.6}
    kinds = {
        "data": (0, dots),
        "below a limit": (-1, limits | {"marker": "v"}),
        "above a limit": (1, limits | {"marker": "^"}),
    }
    return {
        name: axes.scatter(x[censored == sign], y[censored == sign], rasterized=is_dense, **look)
        for name, (sign, look) in kinds.items()
        if (censored == sign).any()
    }


def _rings(axes: Any, x: Floats, y: Floats) -> Any:
    return axes.scatter(x, y, s=50, facecolors="none", edgecolors=style.HELD_OUT, linewidths=0.9, zorder=5)


class _Maps:
    def __init__(self, scene: FigureContents) -> None:
        record, data = scene.record, scene.record.data
        self._plane = plane = scene.plane or default_plane(data)
        points = plane.points[: plane.xs.size * plane.ys.size]
        self._is_empty = empty_cells(plane, data)
        mean, sd, *_ = record.predict(points, Question())
        layers = {"mean": mean, "sd": sd}
        if scene.draws:
            (layers["draw"],) = _drawn_values(record, points, 1)
        self._images = {name: plane.image(each) for name, each in layers.items()}
        self._ringed = plane.place(data.x[_doubtful(scene)])
        self._response = lines.as_series(data, 0).response
        self._where = ", ".join(
            f"{each.name} = {style.spell_value(each, plane.held[axis])}"
            for axis, each in enumerate(data.inputs)
            if axis not in plane.axes
        )
        self.caption = (
            f"The posterior mean and its standard deviation{f', at {self._where}' if self._where else ''}."
            + " Dots mark the observations." * plane.has_markers
            + " Places without data are faded." * bool(self._is_empty.any())
        )

    def draw(self, figure: Figure) -> None:
        plane, count, (width, height) = self._plane, len(self._images), figure.get_size_inches()
        shape = plane.shape if plane.shape and plane.suits_true_shape else 1.3
        is_stacked = min(width, shape * height / count) > min(width / count, shape * height)
        rows, columns = (count, 1) if is_stacked else (1, count)
        panels = figure.subplots(rows, columns, sharex=True, sharey=True)
        outlines = outlines_on(plane)
        for axes, (name, image) in zip(panels, self._images.items(), strict=True):
            values = image if name == "sd" else self._images["mean"]
            low, high = colours.limits_of(values if self._is_empty.all() else values[~self._is_empty])
            palette = ListedColormap(colours.PALETTES[colours.SPREAD if name == "sd" else colours.VALUES])
            look = {"cmap": palette, "vmin": low, "vmax": high, "rasterized": True}
            shading = "gouraud" if plane.is_smooth else "nearest"
            mesh = axes.pcolormesh(*self._placed(plane.xs, plane.ys), image, shading=shading, **look)
            if self._is_empty.any():
                veil = {"cmap": _VEIL, "vmin": 0, "vmax": 1, "rasterized": True, "shading": "nearest"}
                axes.pcolormesh(*self._placed(plane.xs, plane.ys), 1.0 * self._is_empty, **veil)
            figure.colorbar(mesh, ax=axes, pad=0.02, aspect=22).outline.set_visible(False)
            for line, weight in zip(outlines or (), (0.6, 0.3), strict=False):
                axes.plot(*line.T, color=style.INK, linewidth=weight)
            if plane.has_markers and name == "sd":
                size = np.clip(600 / max(len(plane.x), 1), 0.6, 6)
                axes.scatter(*self._placed(plane.x, plane.y), s=size, color="white", linewidths=0)
            if name == "mean" and len(self._ringed):
                _rings(axes, *self._placed(*self._ringed.T))
            axes.set_title(_printable(f"{self._response.label}: {name}", width / columns - 0.7), loc="left")
            self._frame(axes, width / columns - 1, height / rows)
        if self._where:
            figure.suptitle(_printable(self._where), fontsize="medium")

    def _placed(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        across, up = self._plane.variables
        return _placed(across, x), _placed(up, y)

    def _frame(self, axes: Any, width: float, height: float) -> None:
        plane, (across, up) = self._plane, self._plane.variables
        xs, ys = self._placed(*np.reshape(plane.extent, (2, 2)))
        axes.set(xlim=xs, ylim=ys[::-1] if up.name == "row" else ys)
        if plane.aspect and plane.suits_true_shape:
            axes.set_aspect(1 / plane.aspect)
        _dress(axes.xaxis, across, width)
        _dress(axes.yaxis, up, height)
        axes.spines[:].set_visible(True)
        axes.label_outer()


def _placed(variable: Variable, values: Floats) -> Floats:
    """Dates are days since 1970, and Matplotlib's may have another epoch."""
    return values + dates.date2num(np.datetime64("1970-01-01")) if variable.is_date else values


def _dress(axis: Any, variable: Variable, inches: float) -> None:
    axis.set_label_text(_printable(variable.label, inches))
    ticks = int(np.clip(1.4 * inches, 4, 9))
    if variable.is_date:
        zone = as_tzinfo(variable.zone or "UTC")
        axis.set_major_locator(locator := dates.AutoDateLocator(zone, minticks=2, maxticks=ticks + 3))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    elif variable.levels:
        numbers = range(0, len(variable.levels), 1 + len(variable.levels) // (3 * ticks))
        axis.set_ticks(numbers, [_printable(variable.levels[each]) for each in numbers])
    else:
        axis.get_major_locator().set_params(nbins=round(1.5 * ticks), steps=[1, 2, 5, 10])


def _printable(text: str, inches: float = 7.0) -> str:
    """Wrapped to that width. A control character would make an SVG file unreadable."""
    text = "".join(each if each.isprintable() else " " for each in text)
    # Matplotlib's own wrapping takes text between dollars for a formula, whatever its settings say.
    return textwrap.fill(text, max(int(_LETTERS_AN_INCH * inches), 12), max_lines=3, placeholder="…")
