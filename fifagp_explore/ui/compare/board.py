"""The figures of one comparison: a column of four for each setting, over the table and the costs."""

from html import escape
from typing import Any

import numpy as np

from fifagp_explore.comparing import Comparison
from fifagp_explore.comparing.comparison import Trial
from fifagp_explore.data import Data, Variable
from fifagp_explore.plots import maps, style
from fifagp_explore.plots.comparing import CostPlot, ErrorMap, OverlaidPosteriors, column_colour
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import LinkedMaps, MapPlot, limits_of
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.cards import FILL, TABLE_STYLE, Card, column, row, table_html
from fifagp_explore.ui.live import Markup

_HEADINGS = ("Rank", "Memory", "Seconds", "Nugget", "Entry error", "Mean error, sds", "Band ratio", "KL")
_OVERLAID = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}
_MOST_MARKERS = 1200


class _Stack:
    def __init__(self, number: int, is_map: bool, has_ranks: bool) -> None:
        self.fit: Any
        self.difference: Any
        self.fit, self.difference = (
            MapPlot(f"{name}_{number}", palette, labelled=False)
            if is_map
            else FitPlot(name=f"{name}_{number}", has_legend=False)
            for name, palette in (("compared", maps.VALUES), ("difference", maps.DIVERGING))
        )
        self.ranks, self.errors = RankMap(f"ranks_{number}", is_small=True), ErrorMap(f"errors_{number}")
        self.ranks.figure.axis.visible = False
        self.ranks.figure.min_border = 2
        self.fit_card = Card("", self.fit.figure, lines=0)
        self.difference_card = Card("", self.difference.figure, lines=0)
        self.fit_card.layout.styles |= {"border-top": f"4px solid {column_colour(number)}"}
        self.matrix_cards = [Card("Entry error", self.errors.figure, lines=0, flex="5 1 0")]
        if has_ranks:
            self.matrix_cards.insert(0, Card("Ranks", self.ranks.figure, lines=0, flex="4 1 0"))
        self.layout = column(
            row(self.fit_card, share=6), row(self.difference_card, share=5), row(*self.matrix_cards, share=5)
        )


class Board:
    """Laid out for all its columns at once, so that nothing moves as they fill in."""

    def __init__(self, comparison: Comparison, kinds: list[bool], has_chains: bool) -> None:
        """`kinds` says of each column whether it is a HODLR matrix."""
        data, plane = comparison.data, comparison.plane
        self._is_map, self._filled, self._runs = plane is not None, 0, 0
        self._stacks = [_Stack(number, self._is_map, kind) for number, kind in enumerate(kinds)]
        plots: list[Any] = [plot for stack in self._stacks for plot in (stack.fit, stack.difference)]
        self._blank = Data(np.empty((0, 1)), np.empty(0), None, data.inputs, Variable(""))
        if plane is not None:
            LinkedMaps(plots).lay_out(plane, plane.suits_true_shape)
        for stack in () if self._is_map else self._stacks:
            rows = np.random.default_rng(0).permutation(len(data.y))[:_MOST_MARKERS]
            view = padded(comparison.points[:, 0], 0.015), padded(data.y, 0.1)
            stack.fit.show_data(data.rows(rows), view=view, labelled=False)
            stack.difference.show_data(self._blank, view=(view[0], (-1, 1)), labelled=False)
            stack.fit.figure.x_range = stack.difference.figure.x_range = plots[0].figure.x_range
            stack.fit.figure.y_range = plots[0].figure.y_range
        self._table = Markup(stylesheets=[TABLE_STYLE], margin=(0, 12, 4, 12), **FILL)
        self._table_card, self._cost = Card("", self._table, flex="8 1 0"), CostPlot()
        self._overlays = {name: OverlaidPosteriors(f"overlaid_{name}") for name in _OVERLAID if has_chains}
        cost = Card("Error of the mean, in sds", self._cost.figure, lines=0, flex="3 1 0")
        overlays = [
            Card(f"{_OVERLAID[name]}, by full chains", plot.figure, lines=0)
            for name, plot in self._overlays.items()
        ]
        self.rows = [
            row(*(stack.layout for stack in self._stacks), share=16),
            row(self._table_card, cost, share=max(7, 3.4 + len(self._stacks))),
        ]
        if has_chains:
            self.rows.append(row(*overlays, share=3.5))

    def show(self, comparison: Comparison) -> None:
        columns = comparison.columns
        if len(columns) > self._filled:
            for stack, each in list(zip(self._stacks, columns, strict=False))[self._filled :]:
                self._fill(stack, each, comparison)
            self._filled, held = len(columns), comparison.hyperparameters
            values = ", ".join(
                f"{_OVERLAID[name].lower()} {style.three_figures(value)}" for name, value in held.items()
            )
            self._table_card.captions.param.update(
                heading=comparison.reference, text=f"Held in common: {values}."
            )
            self._table.html = _table(comparison)
            self._cost.show(columns)
        if len(comparison.runs) > self._runs:
            self._runs = len(comparison.runs)
            for name, plot in self._overlays.items():
                arrays = (run.record.parameters()[name].values for run in comparison.runs.values())
                plot.show([values if values.ndim == 2 else values[..., 0] for values in arrays])

    def _fill(self, stack: Any, own: Trial, comparison: Comparison) -> None:
        data = comparison.data
        plane = comparison.plane
        reach = max(float(np.abs(own.difference).max()), 1e-300)
        stack.fit_card.captions.heading = (
            own.label[0].upper() + own.label[1:] + ("" if own.layout else f": rank {own.row['max_rank']}")
        )
        stack.difference_card.captions.heading = f"Off by ≤ {reach:.2g} sds"
        stack.ranks.show(own.layout)
        stack.errors.show(own.errors)
        if plane is not None:
            stack.fit.show(plane.image(own.estimate.mean), limits_of(data.y))
            stack.difference.show(plane.image(own.difference), limits_of(own.difference, symmetric=True))
            return
        x, nothing = comparison.points[:, 0], np.zeros(len(own.difference))
        stack.fit.show(Curve(x, *own.estimate[:4], ()), None)
        stack.difference.show_data(self._blank, view=(stack.fit.view[0], (-1.1 * reach, 1.1 * reach)))
        stack.difference.show(Curve(x, own.difference, nothing, nothing, nothing, ()), None)


def _table(comparison: Comparison) -> str:
    lines = []
    for number, each in enumerate(comparison.columns):
        values = each.row
        cells = [str(values["max_rank"]), style.in_bytes(values["bytes"]), f"{values['seconds']:.2g}"]
        cells += [f"{values[name]:.2g}" for name in ("nugget", "max_entry_error", "max_mean_error")]
        cells += [f"{values['band_ratio']:.4f}", f"{values['kl']:.2g}"]
        is_chosen = each.layout is not None and comparison.recommended == {
            name: values[name] for name in ("tolerance", "block_size")
        }
        name = f'<span style="color:{column_colour(number)}">●</span> {escape(each.label)}'
        lines.append((name, [f"<td>{cell}</td>" for cell in cells], is_chosen))
    return table_html(_HEADINGS, lines)
