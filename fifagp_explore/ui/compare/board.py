"""The figures of a comparison: what differs, then one setting at full size, then the sweep of them all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from fifagp_explore.comparing.comparison import SLIGHT_MEAN_ERROR, UNNOTICEABLE, Attempt
from fifagp_explore.comparing.grids import length_scale_draws
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot
from fifagp_explore.plots.comparing import ErrorMap, OverlaidPosteriors, SweepPlot, column_colour
from fifagp_explore.plots.gaps import GapCurve, show_gap_map
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.compare.job import GRID, Brief, Entry, Results
from fifagp_explore.ui.compare.wipe import Wipe
from fifagp_explore.ui.deck import Bar, Card, Group, Part, column, inputs, row, table_html
from fifagp_explore.ui.fit.knobs import spell_band
from fifagp_explore.ui.fit.layers import describe_pixel
from fifagp_explore.ui.fit.matrix_card import show_ranks
from fifagp_explore.ui.fit.page import WIDE
from fifagp_explore.ui.fit.trace_cards import TRACED, grid_of, unit_of

_HEADINGS = ("Error", "Band", "KL", "Rank", "Memory", "Time", "Nugget", "Entry error")
_EXACT = "Reference"
_LEAST_ERROR = 1e-6  # as in `style.spell_error`


class Board:
    """Its figures are made when first needed, and serve later comparisons too."""

    def __init__(self) -> None:
        self._plots: dict[str, Any] = {}
        self._filled: dict[str, Any] = {}
        self._wipe = Wipe()
        self._handle = ""  # the label of the entry that is shown at full size
        self._against = _EXACT
        self._shows_bands = False

    def chosen(self, results: Results) -> Entry:
        """Until the user moves the handle, the listed one that differs most."""
        worst = max(results.listed or results.entries, key=lambda each: each.attempt.error)
        return next((each for each in results.entries if each.label == self._handle), worst)

    def pictures(self, brief: Brief, results: Results) -> list[Part]:
        chosen, plane = self.chosen(results), brief.canvas.plane
        side = (
            self._grid(brief, chosen)
            if brief.varied == GRID
            else self._matrix("compared_ranks", chosen.attempt)
        )
        wipe = self._wiped(brief, results, chosen)
        gap = self._gap("compared_gap", brief, results, chosen.attempt, has_band=True)
        gap.heading, gap.text = f"{chosen.label} minus the reference", "In its sds."
        sweep = [] if brief.varied == GRID else self._sweep(brief, results, chosen)
        differences = self._differences(brief, results, chosen)
        if plane is None:
            middle = row(column(replace(wipe, share=2.7), gap, share=3), replace(side, share=1.15), share=8)
        elif plane.shape and plane.suits_true_shape and plane.shape < WIDE:  # strips would leave it tiny
            pairs = [row(*differences.parts[at : at + 2]) for at in range(0, len(differences.parts), 2)]
            gap.heading, gap.text = "Its difference", ""
            last = column(replace(gap, share=1.2), side)
            return [row(column(*pairs, share=1.9), replace(wipe, share=1.7), last, share=12), *sweep]
        else:
            middle = row(replace(wipe, share=1.3), gap, replace(side, share=0.9), share=8)
        return [differences, middle, *sweep]

    def details(self, brief: Brief, results: Results) -> list[Part]:
        matrices = []
        for number, entry in enumerate(results.listed):
            errors, full = self._plot(f"errors_{number}", ErrorMap), results.details.get(entry.label)
            if self._is_new(f"errors_{number}", full):
                errors.show(full.errors if full else None)
            ranks = self._matrix(f"ranks_{number}", entry.attempt, has_axes=False)
            matrices.append(column(ranks, Card("Error of each entry", errors, lines=0, shape=1)))
        height = f"0 0 {86 + 24 * len(results.listed)}px"
        table = Card(
            results.about,
            None,
            "The fit's hyperparameters are held in common.",
            share=height,
            html=_table(results),
            name="trials",
        )
        overlays = [row(*(self._overlay(results, name) for name in TRACED), share=3)] if results.runs else []
        return [self._differences(brief, results, None), row(*matrices, share=8), table, *overlays]

    def _differences(self, brief: Brief, results: Results, chosen: Entry | None) -> Group:
        """Each on its own scale, so that even the least shows its shape."""
        cards = []
        for number, entry in enumerate(results.listed):
            card = self._gap(f"difference_{number}", brief, results, entry.attempt, has_band=False)
            card.heading, card.text, card.lines = entry.label, spell_band(entry.attempt), 1
            card.figure_text = style.spell_error(entry.attempt.error)
            card.look = "lit" if entry is chosen else ""
            card.colour = column_colour(number) if results.runs else ""
            card.on["tap"] = partial(self._move_handle, entry.label)
            cards.append(card)
        return row(*cards, share=3 if brief.canvas.plane is None else 4.2)

    def _gap(self, name: str, brief: Brief, results: Results, attempt: Attempt, has_band: bool) -> Card:
        if (plane := brief.canvas.plane) is None:
            curve = self._plot(name, GapCurve)
            axis = series_axis(brief.data)
            curve.show(attempt, results.points[:, axis], brief.data.inputs[axis], has_band)
            return Card("", curve.plot, lines=0)
        plot = self._plot(
            f"{name}_map", partial(MapPlot, labelled=False, has_axes=False, leader=self._wipe.map)
        )
        # The large one can show the band as well, since a map has no room for both.
        is_band = has_band and self._shows_bands
        values, units = (100 * (attempt.width - 1), "% wider") if is_band else (attempt.difference, "sds")
        if self._is_new(f"{name}_map", attempt.width if is_band else attempt.difference):
            show_gap_map(plot, plane, values)
            plot.show_outlines(self._wipe.outlines(plane))
        card = Card(
            "", plot, lines=0, on={"hover": partial(describe_pixel, plane, plane.image(values), units)}
        )
        card.shape = plane.shape if plane.suits_true_shape else None
        if has_band:
            options = {"Mean, in sds": False, "Band, % wider": True}
            card.footer = [
                inputs.choice("tabs", "Difference", options, is_band, partial(setattr, self, "_shows_bands"))
            ]
        return card

    def _wiped(self, brief: Brief, results: Results, chosen: Entry) -> Card:
        estimates = {_EXACT: chosen.attempt.reference} | {
            each.label: each.attempt.estimate for each in results.entries
        }
        against = self._against if self._against in estimates else _EXACT
        sides = {label: estimates[label] for label in (against, chosen.label)}
        card = self._wipe.card(
            brief.data, results.points, brief.canvas.plane, sides, chosen.attempt.reference
        )
        menu = inputs.choice("menu", "Against", list(estimates), against, partial(setattr, self, "_against"))
        card.footer = [menu, *card.footer]
        return card

    def _matrix(self, name: str, attempt: Attempt, has_axes: bool = True) -> Card:
        plot, aside = self._plot(name, partial(RankMap, has_axes=has_axes)), attempt.aside
        if attempt.sparsity is not None:
            plot.show_pattern(attempt.sparsity)
            return Card("Sparse factor", plot, lines=0, shape=1, look="matrix")
        if attempt.layout is None:
            plot.show(None)
            return Card(f"One projection, of rank {attempt.rank}", plot, lines=0, shape=1, look="matrix")
        show_ranks(plot, attempt.layout, aside)
        heading = (
            "Ranks"
            if aside is None
            else "Ranks before condensing"
            if aside.before
            else "One block, stored exactly"
        )
        return Card(heading, plot, lines=0, shape=1, look="matrix")

    def _grid(self, brief: Brief, chosen: Entry) -> Card:
        plot, record = self._plot("compared_grid", GridPlot), chosen.record
        assert record is not None
        (size, units), grid = unit_of(record, brief.slot), grid_of(record, brief.slot)
        if self._is_new("compared_grid", record):
            plot.show(grid / size, length_scale_draws(record, brief.slot) / size)
        ends = " to ".join(style.three_figures(each / size) for each in grid[[0, -1]])
        return Card("Posterior over the grid", plot, f"{len(grid)} values from {ends} {units}".strip() + ".")

    def _sweep(self, brief: Brief, results: Results, chosen: Entry) -> list[Part]:
        swept = [each for each in results.entries if each.value is not None]
        is_sparse = brief.varied == "neighbours"
        measures: dict[str, tuple[Callable[[Attempt], float], str]] = {
            "Error": (lambda each: max(each.error, _LEAST_ERROR), style.spell_error(chosen.attempt.error)),
            "Memory, MB": (lambda each: each.nbytes / 1e6, style.in_bytes(chosen.attempt.nbytes)),
            "Time, ms": (
                lambda each: 1000 * each.row["seconds"],
                style.in_time(chosen.attempt.row["seconds"]),
            ),
        }
        if not is_sparse:
            measures["Largest rank"] = (lambda each: each.rank, str(chosen.attempt.rank))

        def tapped(x: float, _y: float) -> None:
            self._handle = min(swept, key=lambda each: abs(np.log(each.value / x))).label

        cards = []
        for heading, (measure, figure) in measures.items():
            name = f"sweep_{heading.split()[0].strip(',').lower()}"
            plot = self._plot(name, partial(SweepPlot, is_log=heading == "Error"))
            plot.show(
                results.stops, [each.value for each in swept], [measure(each.attempt) for each in swept]
            )
            plot.mark(chosen.value)
            if heading == "Error":
                plot.set_bar(SLIGHT_MEAN_ERROR if is_sparse else UNNOTICEABLE)
            cards.append(Card(heading, plot, lines=0, figure_text=figure, on={"tap": tapped}))
        place = next((at for at, each in enumerate(swept) if each is chosen), 0)
        handle = inputs.steps(
            "Sweep", len(swept), place, chosen.label, lambda at: self._move_handle(swept[at].label)
        )
        return [Bar("sweep", [handle._replace(kind="wide knob steps")], "knobs"), row(*cards, share=2.9)]

    def _overlay(self, results: Results, name: str) -> Card:
        plot = self._plot(f"overlaid_{name}", OverlaidPosteriors)
        if self._is_new(f"overlaid_{name}", results.runs):
            arrays = (run.record.parameters()[name].values for run in results.runs.values())
            plot.show([values if values.ndim == 2 else values[..., 0] for values in arrays])
        return Card(f"{TRACED[name]}, by full chains", plot, lines=0)

    def _move_handle(self, label: str, *_place: float) -> None:
        self._handle = label

    def _plot(self, name: str, make: Any) -> Any:
        if name not in self._plots:
            self._plots[name] = make(name)
        return self._plots[name]

    def _is_new(self, name: str, source: Any) -> bool:
        before, self._filled[name] = self._filled.get(name), source
        return before is not source


def _table(results: Results) -> str:
    """The figures that the cards give too are the cards' own. Only the costly ones come from the details."""
    advised, lines = results.advice.recommended if results.advice else None, []
    for entry in results.listed:
        attempt, full = entry.attempt, results.details.get(entry.label)
        values = attempt.row
        kl, entry_error = (f"{full.row[name]:.2g}" if full else "…" for name in ("kl", "max_entry_error"))
        cells = [style.spell_error(attempt.error), spell_band(attempt).removeprefix("band "), kl]
        cells += ["–" if attempt.sparsity else str(attempt.rank), style.in_bytes(attempt.nbytes)]
        cells += [style.in_time(values["seconds"]), f"{values['nugget']:.2g}", entry_error]
        settings = {**values, "solver": values["matrix"]}
        is_chosen = (
            values["matrix"] != "compressed" and advised is not None and advised.items() <= settings.items()
        )
        lines.append((escape(entry.label), [f"<td>{cell}</td>" for cell in cells], is_chosen))
    return table_html(_HEADINGS, lines)
