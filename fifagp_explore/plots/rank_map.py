"""The matrix's recursive block layout, with each block's rank written in it."""

from typing import Any

import numpy as np
from bokeh.events import RangesUpdate
from bokeh.models import ColumnDataSource, HoverTool, NumeralTickFormatter, Range1d, WheelZoomTool
from bokeh.palettes import interp_palette

from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.plots import style

# One fixed scale, so that a change of tolerance shows as a change of colour.
_RANK_COLOURS = interp_palette(["#f4f9fa", "#a9d6dc", "#4f9fb5", "#1f6f8b", "#123a5c"], 100)
_MIDDLE_RANK = 12  # it takes the middle colour, and no rank reaches the last
DENSE_COLOUR, _FINER_COLOUR = style.ACCENT, "#b9905f"
_COLUMNS = ("left", "right", "top", "bottom", "colour", "what", "where", "cost")


class RankMap:
    """Rows run down and columns across, in sorted order. Zooming in reveals the deeper levels."""

    def __init__(self, name: str = "ranks", is_small: bool = False) -> None:
        # As shares of the view: smaller nodes are drawn as one patch, and smaller blocks carry no number.
        self._least_drawn, self._least_labelled = (1 / 20, 1 / 10) if is_small else (1 / 100, 1 / 36)
        self._label_size = 24 if is_small else 46
        prefix = "" if name == "ranks" else f"{name}_"  # several maps on a page need distinct names
        self._layout: Layout | None = None
        self._size = 0
        self._view = (0.0, 1.0, 0.0, 1.0)
        self.figure = plot = style.new_figure(
            name, x_range=Range1d(0, 1), y_range=Range1d(1, 0), tools="pan,reset,save"
        )
        plot.select_one(WheelZoomTool).update(zoom_on_axis=False, maintain_focus=False)
        plot.grid.visible = False
        plot.axis.formatter = NumeralTickFormatter(format="0.[000]a")
        plot.axis.ticker.desired_num_ticks = 4
        self._blocks = ColumnDataSource({column: [] for column in _COLUMNS}, name=f"{prefix}blocks")
        self._labels = ColumnDataSource(
            {column: [] for column in ("x", "y", "text", "size", "colour")}, name=f"{prefix}labels"
        )
        blocks = plot.quad(
            "left",
            "right",
            "top",
            "bottom",
            source=self._blocks,
            fill_color="colour",
            line_color="white",
            line_width=0.7,
        )
        plot.text(
            "x",
            "y",
            "text",
            source=self._labels,
            anchor="center",
            text_font_size="size",
            text_color="colour",
            text_font={"value": style.FONT},
        )
        plot.add_tools(
            HoverTool(renderers=[blocks], tooltips="<b>@what</b><br>@where<br>@cost", visible=False)
        )
        plot.on_event(RangesUpdate, self._zoomed)

    def show(self, layout: Layout | None) -> None:
        if layout is self._layout:
            return
        self._layout = layout
        if layout is not None and layout.tree.stop[0] != self._size:
            self._size = size = int(layout.tree.stop[0])
            self._view = (0, size, 0, size)
            self.figure.x_range.bounds = self.figure.y_range.bounds = (0, size)
            style.set_range(self.figure.x_range, 0, size)
            style.set_range(self.figure.y_range, size, 0)
        self._draw()

    def _zoomed(self, event: Any) -> None:
        self._view = (event.x0, event.x1, min(event.y0, event.y1), max(event.y0, event.y1))
        self._draw()

    def _draw(self) -> None:
        blocks: list[tuple[Any, ...]] = []
        labels: list[tuple[Any, ...]] = []
        if self._layout is not None:
            for node in self._nodes_in_view(self._layout):
                self._add_node(self._layout, node, blocks, labels)
        for source, rows in ((self._blocks, blocks), (self._labels, labels)):
            columns = {name: [row[index] for row in rows] for index, name in enumerate(source.data)}
            if columns != source.data:  # neighbouring length-scales often have the same ranks
                source.data = columns

    @property
    def _span(self) -> float:
        left, right, top, bottom = self._view
        return max(right - left, bottom - top)

    def _nodes_in_view(self, layout: Layout) -> list[int]:
        left, right, top, bottom = self._view
        tree = layout.tree
        is_seen = (tree.start < min(right, bottom)) & (tree.stop > max(left, top))
        return np.flatnonzero(is_seen & (tree.level <= self._deepest_level)).tolist()

    @property
    def _deepest_level(self) -> int:
        return int(np.log2(max(self._size / (self._least_drawn * self._span), 1)))

    def _add_node(self, layout: Layout, node: int, blocks: list[Any], labels: list[Any]) -> None:
        start, split, stop, level = (int(column[node]) for column in layout.tree)
        if split == stop or level == self._deepest_level:
            where = f"Rows and columns {start + 1:,} to {stop:,}"
            if split == stop:
                look = (
                    DENSE_COLOUR,
                    "Dense block",
                    where,
                    f"{stop - start:,} by {stop - start:,}, stored exactly",
                )
            else:
                look = (_FINER_COLOUR, "Smaller blocks", where, "Zoom in to see them")
            blocks.append((start, stop, start, stop, *look))
            return
        rank, entry_rank = int(layout.rank[node]), int(layout.entry_rank[node])
        what = f"Rank {rank}, level {level}"
        if rank > entry_rank:
            what += f" ({entry_rank} for the tolerance, {rank - entry_rank} to stay positive definite)"
        rows, columns = split - start, stop - split
        stored, dense = style.in_bytes(8 * rank * (rows + columns)), style.in_bytes(8 * rows * columns)
        cost = f"{stored}, against {dense} dense"
        colour = _RANK_COLOURS[len(_RANK_COLOURS) * rank // (rank + _MIDDLE_RANK)]
        for left, right, top, bottom in ((split, stop, start, split), (start, split, split, stop)):
            where = f"Rows {top + 1:,} to {bottom:,}, columns {left + 1:,} to {right:,}"
            blocks.append((left, right, top, bottom, colour, what, where, cost))
            if (share := rows / self._span) >= self._least_labelled:
                size = f"{min(round(self._label_size * share**0.5), 28)}px"
                ink = "white" if rank >= _MIDDLE_RANK else style.INK
                labels.append(((left + right) / 2, (top + bottom) / 2, str(rank), size, ink))
