"""The tab's recent runs in a table, and two of them side by side."""

from dataclasses import fields
from functools import cached_property, partial
from html import escape
from typing import Any

import numpy as np

from fifagp_explore.diagnostics.scores import summed_up
from fifagp_explore.frames.holding import WAYS, difference
from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.requests import Picture
from fifagp_explore.model import Settings
from fifagp_explore.model.settings import AUTO
from fifagp_explore.plots import colours, style
from fifagp_explore.plots.colours import Scale, limits_of
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.ui.deck import Card, Part, column, row, table_html
from fifagp_explore.ui.fit.curve_view import panning, span_of
from fifagp_explore.ui.fit.layers import describe_pixel
from fifagp_explore.ui.fit.view_bar import ahead_control
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.shelf import Kept
from fifagp_explore.ui.worker import Report

_NONE_YET = (
    "<div class=empty>Each run that you finish or stop is kept here.<br>"
    "Change a setting and run again, and the two are set side by side.</div>"
)
_SCORES = ("Rows", "RMSE", "less B’s", "CRPS", "less B’s", "Coverage")
_SIDES = {"A": style.PRIMARY, "B": style.OTHER}


class RunsPage:
    wants_frames = False

    def __init__(self, session: Session) -> None:
        self._session = session
        self._listed: tuple[Any, ...] = ()
        self._axes: tuple[Any, ...] = ()
        self._picture: Picture | None = None
        self._figures: Part = row()
        self._maps: dict[str, MapPlot] = {}

    def show(self, report: Report) -> Part:
        shelf, picture = self._session.shelf, report.picture
        if not shelf.runs:
            self._figures = row()
            return column(Card(name="no runs", html=_NONE_YET, look="bare"))
        state = [(each.number, each.run, each.findings is None, each.scored is None) for each in shelf.runs]
        if self._listed != (listed := (state, shelf.records)):
            self._listed, self._html = listed, _table(self._session)
        if picture is not None and picture.request.pair == shelf.records and picture is not self._picture:
            self._picture = picture
            self._figures = self._overlaid(picture) if picture.plane is None else self._mapped(picture)
        about = "Scores are on held-out rows shared with run B; ± is a standard error."
        if not any(each.scored for each in shelf.runs):
            about = "To score them, hold out some rows in the sidebar."
        height = f"0 0 min(45%, {86 + 27 * len(shelf.runs)}px)"
        text = f"Click a run to bring it back with its settings. {about}"
        table = Card(
            "Recent runs",
            None,
            text,
            share=height,
            html=self._html,
            name="recent",
            on={"click": self._clicked},
        )
        return column(table, self._figures)

    @cached_property
    def _curves(self) -> FitPlot:
        return FitPlot(name="runs")

    def _map(self, name: str) -> MapPlot:
        """Made when first needed. They share one view."""
        if name not in self._maps:
            leader = next(iter(self._maps.values()), None)
            self._maps[name] = MapPlot(f"run_{name}", labelled=leader is None, leader=leader)
        return self._maps[name]

    def _overlaid(self, picture: Picture) -> Part:
        session, pair, plot = self._session, self._session.shelf.pair, self._curves
        split = pair[0].setup.split
        if self._axes != (axes := (split, session.view.across)):
            self._axes = axes
            plot.show_data(split.fitted, split.held_out, span_of(session))
        plot.name_curves(f"run {pair[0].number}", f"run {pair[-1].number}")
        plot.show(*picture.pair)  # type: ignore[arg-type]
        heading = " against ".join(f"run {each.number}" for each in pair).capitalize()
        return Card(heading, plot, lines=0, controls=[ahead_control(session)], on={"zoom": panning(session)})

    def _mapped(self, picture: Picture) -> Part:
        plane, pair, cards = picture.plane, self._session.shelf.pair, []
        assert plane is not None
        means, response = [plane.image(each.mean) for each in picture.pair], plane.data.response
        values = Scale(colours.VALUES, *limits_of(np.array(means)), True)
        shown = [(f"Mean of run {each.number}", mean, values) for each, mean in zip(pair, means, strict=True)]
        if len(means) > 1:
            gap = means[0] - means[1]
            scale = Scale(colours.DIVERGING, *limits_of(gap, symmetric=True), True)
            shown.insert(
                0, (f"Run {pair[0].number} minus run {pair[1].number}, {response.label}", gap, scale)
            )
        outlines, others = outlines_on(plane), np.setdiff1d(range(len(plane.data.inputs)), plane.axes)
        held = [plane.data.inputs[each] for each in others], [picture.request.held[each] for each in others]
        where = f"At {style.spell_place(*held)}" if len(others) else ""
        for name, (heading, image, scale) in zip(("difference", "a", "b"), shown, strict=False):
            plot = self._map(name)
            plot.lay_out(plane)
            plot.show(image, scale, picture.is_empty if outlines else None)
            plot.show_outlines(outlines)
            hover = partial(describe_pixel, plane, image, response.units)
            cards.append(
                Card(
                    heading,
                    plot,
                    where,
                    lines=0,
                    shape=plane.shape if plane.suits_true_shape else None,
                    on={"hover": hover},
                )
            )
        if (plane.shape or 1) > 2:
            return column(*cards)
        return row(column(cards[0], share=2), column(*cards[1:]) if cards[1:] else None)

    def _clicked(self, name: str) -> None:
        what, number = name.split()
        session = self._session
        for kept in (each for each in session.shelf.runs if each.number == int(number)):
            if what in _SIDES:
                session.shelf.choose(list(_SIDES).index(what), kept.number)
                session.look()
            else:
                session.view.page = "Fit"
                session.bring_back(kept)


def _table(session: Session) -> str:
    runs, pair = session.shelf.runs, session.shelf.pair
    described = [_described(each, session) for each in runs]
    varying = [name for name in described[0] if len({each[name] for each in described}) > 1]
    has_scores, rows = any(each.scored for each in runs), []
    for kept, own in zip(runs, described, strict=True):
        sides = "".join(
            f'<button data-click="{side} {kept.number}" aria-label="Run {kept.number} as {side}" '
            f'aria-pressed="{str(kept is chosen).lower()}" style="--colour:{colour}">{side}</button>'
            for (side, colour), chosen in zip(_SIDES.items(), pair if len(pair) > 1 else (), strict=False)
        )
        name = f'{sides} <button data-click="open {kept.number}">Run {kept.number}</button>'
        differs = " · ".join(filter(None, (own[each] for each in varying or ["model"])))
        time = f"{kept.seconds:.1f} s" if kept.seconds else "–"
        cells = [
            f"<td class=prose>{escape(differs or 'the defaults')}</td>",
            f"<td>{time}</td>",
            _verdict(kept),
        ]
        rows.append((name, cells + (_scores(kept, pair[-1]) if has_scores else []), False))
    return table_html(
        [
            "<div class=left>What differs</div>" if varying else "<div class=left>Model</div>",
            "Time",
            "Verdict",
            *(_SCORES if has_scores else ()),
        ],
        rows,
    )


def _described(kept: Kept, session: Session) -> dict[str, str]:
    """Each setting in a few words."""
    settings, controls, found = kept.setup.settings, session.controls, {}
    for name in (field.name for field in fields(Settings)):
        value = getattr(settings, name)
        options = getattr(controls.param[name], "names", {}) if name in controls.param else {}
        label = next((label for label, each in options.items() if each == value), str(value))
        is_named = isinstance(value, str) and bool(options)
        found[name] = "" if value is None else label if is_named else f"{name.replace('_', ' ')} {label}"
    found["kernel"] = "automatic kernel" if settings.kernel == AUTO else found["kernel"]
    found["model"] = session.model_name(settings.model)
    found["draws"] = f"{kept.run.draws:,} draws"
    grids: Any = settings.length_scales
    grids = grids if isinstance(grids, dict) else {"length-scale": grids} if grids else {}
    found["length_scales"] = ", ".join(
        f"{name} {grid[0]:.3g} to {grid[-1]:.3g} in {len(grid)}" for name, grid in grids.items()
    )
    held = kept.setup.split.held_out
    way = next(label for label, each in WAYS.items() if each == kept.setup.controls["hold"])
    way = "in boxes" if kept.setup.controls["boxes"] else way.lower()
    left = kept.setup.split.left_out
    found["left"] = f"{len(left.y):,} left out" if left else ""
    return found | {"held": f"{len(held.y):,} held out ({way})" if held else "none held out"}


def _verdict(kept: Kept) -> str:
    if kept.findings is None:
        return "<td>not checked</td>"
    if not kept.findings:
        return "<td class=well>no trouble</td>"
    about, count = escape(" ".join(each.text for each in kept.findings)), len(kept.findings)
    return f'<td class=poor title="{about}">{count} warning{"s" if count > 1 else ""}</td>'


def _scores(kept: Kept, base: Kept) -> list[str]:
    """A difference of more than two standard errors is coloured."""
    if kept.scored is None:
        return ["<td>–</td>"] * len(_SCORES)
    data = kept.setup.split.whole
    shared = difference(data, kept.scored, base.scored) if base.scored and kept is not base else None
    score = shared.score if shared else summed_up(kept.scored.by_row)

    def gap(value: float, error: float) -> str:
        look = "" if abs(value) <= 2 * error else "well" if value < 0 else "poor"
        sign = "+" if value > 0 else ""
        spread = f"<small>± {style.figures(error, 2)}</small>"
        return f'<td class="{look}">{sign}{style.figures(value, 2)} {spread}</td>'

    gaps = [gap(*shared.rmse), gap(*shared.crps)] if shared else ["<td>–</td>"] * 2
    rmse, crps = (f"<td>{style.three_figures(value)}</td>" for value in (score.rmse, score.crps))
    return [f"<td>{score.rows:,}</td>", rmse, gaps[0], crps, gaps[1], f"<td>{score.coverage:.1%}</td>"]
