"""The figures of a comparison: a column of four for each setting, over the table and the costs."""

from dataclasses import replace
from functools import cached_property, partial
from html import escape
from typing import Any

import numpy as np

from fifagp_explore.comparing import Comparison
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.data import Variable
from fifagp_explore.frames.matrices import Aside
from fifagp_explore.plots import colours, style
from fifagp_explore.plots.colours import Scale, limits_of
from fifagp_explore.plots.comparing import CostPlot, ErrorMap, OverlaidPosteriors, column_colour
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.sampling.watch import NORMAL_95, Curve
from fifagp_explore.ui.deck import Card, Part, column, row, table_html
from fifagp_explore.ui.fit.layers import describe_pixel
from fifagp_explore.ui.fit.matrix_card import show_ranks
from fifagp_explore.ui.fit.trace_cards import TRACED

_HEADINGS = ("Off by, sds", "Band ratio", "KL", "Rank", "Memory", "Seconds", "Nugget", "Entry error")
_MOST_MARKERS = 600
GAPS = ("Shared scale", "Own scales", "Band widths")  # how differences can be shown; the last for maps only


class Board:
    """Its figures are made when first needed, and serve later comparisons too."""

    def __init__(self) -> None:
        self._plots: dict[str, Any] = {}
        self._shown: tuple[Any, ...] = ()
        self._filled: dict[int, Attempt] = {}

    def show(self, comparison: Comparison, asides: list[Aside | None], count: int, gaps: str) -> list[Part]:
        """There is room for `count` columns from the start, so that nothing moves as they fill in."""
        if self._shown[:1] != (id(comparison),) or self._shown[1] != gaps:
            self._shown = id(comparison), gaps, comparison  # the last keeps its id in use
            self._parts = self._arranged(comparison, asides, count, gaps)
        return self._parts

    def _arranged(
        self, comparison: Comparison, asides: list[Aside | None], count: int, gaps: str
    ) -> list[Part]:
        trials = comparison.columns
        stacks = [self._stack(comparison, number, asides[number], gaps) for number in range(len(trials))]
        stacks += [column() for _ in range(count - len(trials))]
        held = ", ".join(
            f"{TRACED[name].lower()} {style.three_figures(value)}"
            for name, value in comparison.hyperparameters.items()
        )
        table = Card(
            comparison.reference,
            None,
            f"Held in common: {held}.",
            share=8,
            html=_table(comparison),
            name="trials",
        )
        self._cost.show(trials)
        cost = Card("Error of the mean, in sds", self._cost, lines=0, share=3)
        parts: list[Part] = [
            row(*stacks, share=16),
            row(table, cost, share=f"0 0 {max(170, 84 + 23 * count)}px"),
        ]
        if comparison.runs:
            parts.append(row(*(self._overlay(comparison, name) for name in TRACED), share=3.5))
        return parts

    @cached_property
    def _cost(self) -> CostPlot:
        return CostPlot()

    def _plot(self, name: str, make: Any) -> Any:
        if name not in self._plots:
            self._plots[name] = make(name)
        return self._plots[name]

    def _overlay(self, comparison: Comparison, name: str) -> Card:
        plot = self._plot(f"overlaid_{name}", OverlaidPosteriors)
        arrays = (run.record.parameters()[name].values for run in comparison.runs.values())
        plot.show([values if values.ndim == 2 else values[..., 0] for values in arrays])
        return Card(f"{TRACED[name]}, by full chains", plot, lines=0)

    def _stack(self, comparison: Comparison, number: int, aside: Aside | None, gaps: str) -> Part:
        trial = comparison.columns[number]
        is_new, self._filled[number] = self._filled.get(number) is not trial, trial
        fit, gap = (self._curves if comparison.plane is None else self._maps)(
            comparison, number, gaps, is_new
        )
        heading = trial.label[0].upper() + trial.label[1:]
        matrices = []
        if trial.errors.any():  # one dense block has none
            errors = self._plot(f"errors_{number}", ErrorMap)
            matrices.append(Card("Errors", errors, lines=0, share=5, shape=1))
            if is_new:
                errors.show(trial.errors)
        if trial.sparsity is not None:
            pattern = self._plot(f"ranks_{number}", partial(RankMap, has_axes=False))
            pattern.show_pattern(trial.sparsity)
            matrices.insert(0, Card("Pattern", pattern, lines=0, share=4, shape=1))
        elif trial.layout is None:
            heading += f": rank {trial.row['max_rank']}"
        else:
            ranks = self._plot(f"ranks_{number}", partial(RankMap, has_axes=False))
            show_ranks(ranks, trial.layout, aside)
            about = "Ranks" if aside is None else "One block, stored exactly"
            if aside is not None and aside.before:
                about = f"Before condensing to {trial.layout.tree.stop[0]}"
            matrices.insert(0, Card(about, ranks, lines=0, share=4, shape=1))
        fit = replace(fit, heading=heading, share=6, colour=column_colour(number))
        return column(fit, replace(gap, share=5), row(*matrices, share=4))

    def _curves(self, comparison: Comparison, number: int, gaps: str, is_new: bool) -> tuple[Card, Card]:
        data, trial, x = comparison.data, comparison.columns[number], comparison.points[:, 0]
        fit, gap = (self._plot(f"{name}_{number}", self._linked_curve) for name in ("compared", "difference"))
        across, ones = padded(x, 0.015), np.ones(len(x))
        if is_new:
            rows = np.random.default_rng(0).permutation(len(data.y))[:_MOST_MARKERS]
            fit.show_data(data.rows(rows), None, across, padded(data.y, 0.1), labelled=False)
            fit.show(Curve(x, *trial.estimate[:4], ()), Curve(x, *trial.reference[:4], ()))
        if gaps == "Own scales":
            band, reference, reach = 0 * ones, None, _reach(trial.difference)
        else:
            band = NORMAL_95 * trial.width
            reference = Curve(x, 0 * ones, ones, -NORMAL_95 * ones, NORMAL_95 * ones, ())
            # A band can flare at a lone point, which must not flatten all the rest.
            bands = (NORMAL_95 * float(np.quantile(each.width, 0.95)) for each in comparison.columns)
            reach = max(NORMAL_95, *bands) + max(_reach(each.difference) for each in comparison.columns)
        gap.show_nothing_but_axes(
            data.inputs[0], Variable("", "sds"), across, up=(-1.1 * reach, 1.1 * reach), labelled=False
        )
        gap.show(
            Curve(x, trial.difference, trial.width, trial.difference - band, trial.difference + band, ()),
            reference,
        )
        return Card("", fit, lines=0), Card(
            _off_by(trial), gap, f"band × {trial.row['band_ratio']:.3g}", lines=0
        )

    def _linked_curve(self, name: str) -> FitPlot:
        plot = FitPlot(name=name, has_legend=False, leader=self._plots.get("compared_0"))
        plot.name_curves("this", "reference")
        return plot

    def _maps(self, comparison: Comparison, number: int, gaps: str, _is_new: bool) -> tuple[Card, Card]:
        plane, trials, trial, cards = comparison.plane, comparison.columns, comparison.columns[number], []
        assert plane is not None
        heading, units, values = _off_by(trial), "sds", [each.difference for each in trials]
        if gaps == "Band widths":
            heading, units, values = "Band, % wider", "% wider", [100 * (each.width - 1) for each in trials]
        reach = max(map(_usual_reach, values[number : number + 1] if gaps == "Own scales" else values))
        shown = {
            "compared": (
                trial.estimate.mean,
                Scale(colours.VALUES, *limits_of(trial.reference.mean), True),
                plane.data.response.units,
            ),
            "difference": (values[number], Scale(colours.DIVERGING, -reach, reach, True), units),
        }
        for name, (own, scale, units) in shown.items():
            make = partial(MapPlot, labelled=False, has_axes=False, leader=self._plots.get("compared_0_map"))
            plot, image = self._plot(f"{name}_{number}_map", make), plane.image(own)
            plot.lay_out(plane)
            plot.show(image, scale)
            shape = plane.shape if plane.suits_true_shape else None
            cards.append(
                Card(
                    heading,
                    plot,
                    lines=0,
                    shape=shape,
                    on={"hover": partial(describe_pixel, plane, image, units)},
                )
            )
        return cards[0], cards[1]


def _reach(values: np.ndarray) -> float:
    return max(float(np.nanmax(np.abs(values))), 1e-300)


def _usual_reach(values: np.ndarray) -> float:
    """A few pixels that are far off must not bleach the rest."""
    return max(float(np.nanquantile(np.abs(values), 0.99)), _reach(values) / 10)


def _off_by(trial: Attempt) -> str:
    return f"Off by ≤ {_reach(trial.difference):.2g} sds" if trial.difference.any() else "No difference"


def _table(comparison: Comparison) -> str:
    lines = []
    for number, each in enumerate(comparison.columns):
        values = each.row
        cells = [f"{values['max_mean_error']:.2g}", f"{values['band_ratio']:.4f}", f"{values['kl']:.2g}"]
        cells += ["–" if each.sparsity else str(values["max_rank"]), style.in_bytes(values["bytes"])]
        cells += [f"{values[name]:.2g}" for name in ("seconds", "nugget", "max_entry_error")]
        advice = comparison.recommended
        settings = {**values, "solver": values["matrix"]}
        is_chosen = (
            values["matrix"] != "compressed" and advice is not None and advice.items() <= settings.items()
        )
        name = f'<span style="color:{column_colour(number)}">●</span> {escape(each.label)}'
        lines.append((name, [f"<td>{cell}</td>" for cell in cells], is_chosen))
    return table_html(_HEADINGS, lines)
