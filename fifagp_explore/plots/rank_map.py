"""The matrix's recursive block layout, with each block's rank written in it."""

from typing import Any, NamedTuple

import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper, NumeralTickFormatter, Range1d, WheelZoomTool
from bokeh.palettes import interp_palette

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.plots import style
from fifagp_explore.sparse.places import Sparsity

# One fixed scale, so that a change of tolerance shows as a change of colour.
_RANK_COLOURS = interp_palette(["#f4f9fa", "#a9d6dc", "#4f9fb5", "#1f6f8b", "#123a5c"], 100)
_MIDDLE_RANK = 12  # it takes the middle colour, and no rank reaches the last
DENSE_COLOUR, _FINER_COLOUR = style.ACCENT, "#b9905f"
_COLUMNS = ("left", "right", "top", "bottom", "colour", "what", "where", "cost")
_ENTRY_COLOURS = interp_palette(["#fdf6ec", DENSE_COLOUR, "#8a4a0b"], 64)
_LEAST_DRAWN_PX, _LEAST_LABELLED_PX, _LEAST_CAPTIONED_PX, _INSET_SHARE = 3.5, 12, 140, 0.045


class BlockInView(NamedTuple):
    """One off the diagonal: its node of the tree, and the positions of its rows and of its columns."""

    node: int
    rows: tuple[int, int]
    columns: tuple[int, int]


class RankMap:
    """Rows run down and columns across, in sorted order. Zooming in reveals the deeper levels."""

    def __init__(self, name: str = "ranks", has_axes: bool = True) -> None:
        self._pixels, self._condensed_to = 300.0, 0
        prefix = "" if name == "ranks" else f"{name}_"  # several maps on a page need distinct names
        self._layout: Layout | None = None
        self._sparsity: Sparsity | None = None
        self._size = 0
        self._view = (0.0, 1.0, 0.0, 1.0)
        self.figure = plot = style.new_figure(
            name,
            x_range=Range1d(0, 1),
            y_range=Range1d(1, 0),
            min_border_left=32,
            min_border_bottom=20,
            min_border_right=10,
        )
        plot.select_one(WheelZoomTool).update(zoom_on_axis=False, maintain_focus=False)
        plot.grid.visible, plot.axis.visible = False, has_axes
        if not has_axes:
            plot.update(min_border=2, min_border_left=2, min_border_bottom=2, min_border_right=2)
        plot.axis.formatter = NumeralTickFormatter(format="0.[000]a")
        plot.axis.ticker.desired_num_ticks = 4
        self._hovered: list[tuple[Any, ...]] = []
        self._blocks = style.source(f"{prefix}blocks", *_COLUMNS[:5])
        self._entries = style.source(f"{prefix}entries", "image", "size")
        self._labels = ColumnDataSource(
            {column: [] for column in ("x", "y", "text", "size", "colour")}, name=f"{prefix}labels"
        )
        plot.quad(
            "left",
            "right",
            "top",
            "bottom",
            source=self._blocks,
            fill_color="colour",
            line_color="white",
            line_width=0.7,
        )
        shades = LinearColorMapper(_ENTRY_COLOURS, low=0, high=1, nan_color=(0, 0, 0, 0))
        plot.image("image", 0, 0, "size", "size", source=self._entries, color_mapper=shades)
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
        if has_axes:
            self._pointed = style.source(f"{prefix}pointed", "xs", "ys", "colour")
            plot.multi_line("xs", "ys", source=self._pointed, color="colour", line_width=4, level="overlay")

    def block_at(self, x: float, y: float) -> BlockInView | None:
        """If there is one, and it is large enough to be drawn."""
        if self._layout is None:
            return None
        (start, split, stop, level), (first, last) = self._layout.tree, sorted((x, y))
        is_there = (start <= first) & (first < split) & (split <= last) & (last < stop)
        for node in np.flatnonzero(is_there & (level < self._deepest_level)).tolist():
            earlier, later = (int(start[node]), int(split[node])), (int(split[node]), int(stop[node]))
            return BlockInView(node, *((earlier, later) if y < x else (later, earlier)))
        return None

    def point_at(self, block: BlockInView | None) -> None:
        """Its sides take the colours of its rows and of its columns."""
        if block is None:
            style.empty(self._pointed)
            return
        (top, bottom), (left, right) = block.rows, block.columns
        self._pointed.data = {
            "xs": [[left, left], [right, right], [left, right], [left, right]],
            "ys": [[top, bottom], [top, bottom], [top, top], [bottom, bottom]],
            "colour": [colour for colour in style.GROUPS for _ in range(2)],
        }

    def show(self, layout: Layout | None, entries: Floats | None = None, condensed_to: int = 0) -> None:
        """`entries` fill a matrix that is one block. `condensed_to` adds a small block of that size."""
        if layout is self._layout and condensed_to == self._condensed_to and self._sparsity is None:
            return
        self._layout, self._condensed_to, self._sparsity = layout, condensed_to, None
        if entries is None or layout is None:
            style.empty(self._entries)
        else:
            self._entries.data = {"image": [entries.astype(np.float32)], "size": [int(layout.tree.stop[0])]}
        if layout is not None:
            self._resize(int(layout.tree.stop[0]))
        self._draw()

    def show_pattern(self, sparsity: Sparsity) -> None:
        """A sparse factor's entries in place of blocks. A pixel is darker the more of them it covers."""
        if sparsity is not self._sparsity:
            self.show(None)
            self._sparsity, counts = sparsity, sparsity.counts
            shades = np.where(counts > 0, 0.35 + 0.65 * np.log1p(counts) / np.log1p(counts.max()), np.nan)
            self._entries.data = {"image": [shades.astype(np.float32)], "size": [sparsity.size]}
            self._resize(sparsity.size)

    def _resize(self, size: int) -> None:
        if size != self._size:
            self._size, self._view = size, (0, size, 0, size)
            self.figure.x_range.bounds = self.figure.y_range.bounds = (0, size)
            style.set_range(self.figure.x_range, 0, size)
            style.set_range(self.figure.y_range, size, 0)

    def on_zoom(self, x0: float, x1: float, y0: float, y1: float) -> None:
        self._view = (x0, x1, min(y0, y1), max(y0, y1))
        self._draw()

    def on_size(self, pixels: float) -> None:
        """A larger figure has room for deeper levels and more numbers."""
        self._pixels = max(pixels, 40)
        self._draw()

    def on_hover(self, x: float, y: float) -> str:
        for left, right, top, bottom, _, *lines in reversed(self._hovered):
            if left <= x < right and top <= y < bottom:
                return "\n".join(lines)
        return ""

    def _draw(self) -> None:
        blocks: list[tuple[Any, ...]] = []
        labels: list[tuple[Any, ...]] = []
        if self._layout is not None:
            for node in self._nodes_in_view(self._layout):
                self._add_node(self._layout, node, blocks, labels)
            if self._condensed_to:
                self._add_inset(blocks, labels)
        self._hovered = blocks
        for source, rows in ((self._blocks, blocks), (self._labels, labels)):
            columns = {name: [row[index] for row in rows] for index, name in enumerate(source.data)}
            if columns != source.data:  # neighbouring length-scales often have the same ranks
                source.data = columns

    def _add_inset(self, blocks: list[Any], labels: list[Any]) -> None:
        count, size = self._condensed_to, self._size
        side, right, top = max(count, _INSET_SHARE * size), 0.97 * size, 0.03 * size
        where = f"{count} by {count}, in place of all this"
        blocks.append((right - side, right, top, top + side, DENSE_COLOUR, "What is factorised", where, ""))
        beside = right - side - 30 / self._pixels * size
        is_dark = self._layout is not None and self._layout.rank[0] >= _MIDDLE_RANK
        if self._pixels >= _LEAST_CAPTIONED_PX:
            ink = "white" if is_dark else style.INK
            labels.append((beside, top + side / 2, f"{count} × {count}", "11px", ink))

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
        return int(np.log2(max(self._size * self._pixels / (_LEAST_DRAWN_PX * self._span), 1)))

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
            if (pixels := rows / self._span * self._pixels) >= _LEAST_LABELLED_PX * max(
                len(str(rank)) / 2, 1
            ):
                size = f"{min(round(2.3 * pixels**0.5), 28)}px"
                ink = "white" if rank >= _MIDDLE_RANK else style.INK
                labels.append(((left + right) / 2, (top + bottom) / 2, str(rank), size, ink))
