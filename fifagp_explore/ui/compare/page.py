"""Choosing what to compare, and showing the results as they come."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fifagp_explore.comparing.grids import Span, factor_at
from fifagp_explore.comparing.held import Canvas
from fifagp_explore.errors import SettingsError, positive_number, whole_number
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.model import Settings
from fifagp_explore.plots import style
from fifagp_explore.ui.best_fits import RUN_ONLY, is_small
from fifagp_explore.ui.compare.board import Board
from fifagp_explore.ui.compare.job import GRID, Brief, Job, Results
from fifagp_explore.ui.controls import LARGEST
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs
from fifagp_explore.ui.fit.trace_cards import units_of
from fifagp_explore.ui.previews import ACCURACIES, STOPS
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import Verdict
from fifagp_explore.ui.worker import Report

_VARIED = {
    "Tolerances": "tolerance",
    "Block sizes": "block_size",
    "Neighbours": "neighbours",
    "Length-scale grids": GRID,
}
_EXAMPLES = {
    "tolerance": "1e-1, 1e-3",
    "block_size": "8, 128",
    "neighbours": "3, 30",
    GRID: "0.5 to 2 in 4, 0.1 to 10 in 60",
}
_SOLVERS = {"hodlr": "HODLR", "sparse": "sparse"}
_MOST_COLUMNS = 6
_WORKING = "<div class=empty>Each setting appears as it is solved. A large map can take minutes.</div>"
_INVITATION = (
    "<div class=empty>Press Compare to solve the same problem at several settings, beside the exact "
    "answer.<br>The kernel and the model are the sidebar’s.</div>"
)


class ComparePage:
    """Small data are compared as soon as the page is seen, and again whenever the choice changes."""

    def __init__(self, session: Session) -> None:
        self._session, self._board, self._problem, self.wants_frames = session, Board(), "", False
        self._job: Job | None = None
        self._chosen, self._varied = "", "tolerance"
        self._typed: dict[str, str] = {}
        self._has_rival = self._has_chains = self._shows_table = False

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def show(self, report: Report) -> Part:
        is_map = not self._session.view.is_series
        options = {label: name for label, name in _VARIED.items() if name != "neighbours" or is_map}
        usual = (
            "neighbours"
            if is_map and report.family and report.family.traits.solver == "sparse"
            else "tolerance"
        )
        self._varied = self._chosen if self._chosen in options.values() else usual
        if self._job is not None and self._is_stale(self._job.brief):
            self.close()
            self._job = None
        if self._job is None and not self._problem and report.held and is_small(report.held.record.family):
            self._compare(has_chains=False)
        job, is_grid = self._job, self._varied == GRID
        if job is not None and self._shows_table and not is_grid:
            job.add_details()
        self.wants_frames = is_running = job is not None and job.is_running
        results = job.results if job else None
        body: list[Part] = [
            Card(
                name="no comparison",
                html=_WORKING if is_running or report.is_seeking else _INVITATION,
                look="bare",
            )
        ]
        if job is not None and results is not None:
            body = (self._board.details if self._shows_table and not is_grid else self._board.pictures)(
                job.brief, results
            )
        rival = (
            ("HODLR too", "At the Fit page's tolerance.")
            if self._varied == "neighbours"
            else ("Compressed GP", "The paper's rival.")
        )
        views = {"Pictures": False, "Table": True} if results and not is_grid else {}
        controls = [
            inputs.choice("menu", "Vary", options, self._varied, self._vary),
            inputs.field(
                "Values", self._typed.get(self._varied, ""), self._type, self._listed(results), "long field"
            ),
            None
            if is_grid
            else inputs.check(rival[0], self._has_rival, partial(setattr, self, "_has_rival"), rival[1]),
            None
            if is_grid
            else inputs.check(
                "Full chains",
                self._has_chains,
                partial(setattr, self, "_has_chains"),
                "Also make a whole run at each.",
            ),
            inputs.button("Cancel", self.close)
            if is_running
            else inputs.button("Compare", lambda: self._compare(self._has_chains), is_main=True),
            inputs.GAP,
            inputs.choice("tabs", "View", views, self._shows_table, partial(setattr, self, "_shows_table")),
        ]
        return column(
            Bar("compare", controls, "viewing first"), *body, self._notice(report, results, is_running)
        )

    def _vary(self, name: str) -> None:
        self._chosen, self._problem = name, ""

    def _type(self, text: str) -> None:
        self._typed[self._varied], self._problem = text, ""
        self.close()
        self._job = None

    @property
    def _units(self) -> str:
        """Of the length-scale whose grid is varied."""
        model = self._session.worker.report.model
        return units_of(model, self._session.view.slot) if model else ""

    def _listed(self, results: Results | None) -> str:
        """What the empty field stands for."""
        values = [each.value for each in results.listed if each.value is not None] if results else []
        if self._varied == GRID:
            return ", ".join(
                f"{_spell_ends(low, high, self._units)} in {count}" for low, high, count in values
            )
        return (
            ", ".join(map(style.spell_tolerance if self._varied == "tolerance" else str, values))
            or "from the data"
        )

    def _notice(self, report: Report, results: Results | None, is_running: bool) -> Bar | None:
        job = self._job
        changes: dict[str, Any] = {}
        if problem := self._problem or (job.problem if job else report.problem):
            said = Verdict("error", "Cannot compare.", problem)
        elif job is not None and (is_running or job.is_cancelled):
            said = Verdict(
                "plain", "Comparing." if is_running else "Cancelled.", f"{job.doing}…" * is_running
            )
        elif job is None or results is None:
            return None
        else:
            said, changes = self._advice(job.brief, results, report)
        adopt = (
            inputs.button("Adopt", partial(self._session.take, changes), "Adopt it", True)
            if changes
            else None
        )
        return Bar("notice", [said.as_control(), adopt], "notice")

    def _advice(self, brief: Brief, results: Results, report: Report) -> tuple[Verdict, dict[str, Any]]:
        """With the settings that adopting it would change."""
        if brief.varied == GRID:
            chosen = self._board.chosen(results)
            assert chosen.record is not None
            name, (least, greatest, count) = factor_at(chosen.record, brief.slot)[1].name, chosen.value
            text = (
                "Each is a short fit, so a tenth of an sd is Monte Carlo noise. "
                f"Adopting “{chosen.label}” changes the grid of {name} to {count} values "
                f"from {_spell_ends(least, greatest, self._units)}."
            )
            return Verdict("plain", "Grids compared.", text, notes=(results.about,)), {
                GRID: {name: np.geomspace(*chosen.value)}
            }
        if results.advice is None or (advised := results.advice.recommended) is None:
            text = (
                results.advice.recommendation if results.advice else "The whole data may need other settings."
            )
            return Verdict(
                "warning", "No setting to adopt.", f"{results.caveat} {text}".strip(), notes=(results.about,)
            ), {}
        solver = report.family.traits.solver if report.family else "hodlr"
        controls = self._session.controls
        now = controls.accuracy()._asdict() | {
            "solver": controls.solver if controls.solver in _SOLVERS else solver
        }
        changes = {name: value for name, value in advised.items() if value != now[name]}
        spelled = [
            f"the {name.replace('_', ' ')} from {_spell(name, now[name])} to {_spell(name, value)}"
            for name, value in changes.items()
        ]
        if "solver" in changes and report.family and not report.family.traits.open_formula:
            spelled.append("the model to a joint GP, which that solver needs")
        adopting = f"Adopting it changes {' and '.join(spelled)}." if changes else "It is in use."
        advice = results.advice.recommendation
        if "tolerance" in advised:  # as the sliders spell it
            advice = advice.replace(f"{advised['tolerance']:g}", _spell("tolerance", advised["tolerance"]), 1)
        text = f"{advice} {adopting} {results.caveat}".strip()
        return Verdict("good", "Advice.", text, notes=(results.about,)), changes

    def _is_stale(self, brief: Brief) -> bool:
        """Whether anything has changed but the solver, its accuracy and the length of a run."""
        session = self._session
        try:
            settings = session.controls.settings()
        except SettingsError:
            return True
        is_same = brief.data is session.split.fitted and (brief.varied, brief.slot) == (
            self._varied,
            session.view.slot,
        )
        return not (is_same and _same_model(settings, brief.settings))

    def _compare(self, has_chains: bool) -> None:
        session, self._problem = self._session, ""
        try:
            if (settings := session.checked_settings()) is not None:
                brief = Brief(
                    session.split.fitted,
                    settings,
                    self._canvas(),
                    session.view.slot,
                    self._varied,
                    self._values(settings),
                    self._has_rival,
                    has_chains,
                )
                self._job = Job(brief, session.worker.report.held)
                self._shows_table |= has_chains
        except SettingsError as problem:
            self._problem = str(problem)

    def _canvas(self) -> Canvas:
        """The Fit page's, zoomed out, so that each page can use what the other has solved."""
        session, picture = self._session, self._session.worker.report.picture
        if session.view.is_series:
            return Canvas(None, session.view.reach if session.view.can_reach else None)
        is_current = picture is not None and picture.request.split is session.split
        return Canvas(
            picture.plane.whole
            if picture and picture.plane and is_current
            else default_plane(session.split.fitted)
        )

    def _values(self, settings: Settings) -> tuple[Any, ...] | None:
        varied, text = self._varied, self._typed.get(self._varied, "")
        try:
            if varied == GRID:
                values: list[Any] = [
                    _span(part, self._units) for part in re.split("[,;]", text) if part.strip()
                ]
            else:
                values = [
                    (float if varied == "tolerance" else int)(word) for word in re.findall(r"[^\s,;]+", text)
                ]
        except SettingsError:
            raise
        except ValueError:
            raise SettingsError(f"Values must be a list such as {_EXAMPLES[varied]}, not {text!r}.") from None
        if len(values) > _MOST_COLUMNS:
            raise SettingsError(f"The page has room for {_MOST_COLUMNS} values. fx.compare takes more.")
        for value in values if varied != GRID else ():
            replace(settings, **{varied: value})  # which checks it
            if value > STOPS[varied][-1]:
                raise SettingsError(
                    f"The page takes values up to {STOPS[varied][-1]:g}. fx.compare takes more."
                )
        return tuple(values) or None


def _spell_ends(least: float, greatest: float, units: str) -> str:
    size, name = style.natural_unit(np.sqrt(least * greatest), units)
    low, high = (f"{float(f'{end / size:.3g}'):g}" for end in (least, greatest))
    return f"{low} to {high} {name}".strip()


def _span(text: str, units: str) -> Span:
    """Such as "0.5 to 2 in 4". For dates it may name a unit of time: "1 to 50 years in 20"."""
    least, rest, count = re.split(" to | in ", text)
    greatest, _, name = rest.strip().partition(" ")
    sizes = {"": 1.0, units: 1.0} | (style.DAYS if units == "days" else {})
    if name not in sizes:
        raise ValueError(name)
    low, high = sorted(
        sizes[name] * positive_number("A length-scale", float(end)) for end in (least, greatest)
    )
    return low, high, min(whole_number("A grid's count", int(count), 1), LARGEST["count"])


def _spell(name: str, value: Any) -> str:
    return style.spell_tolerance(value) if name == "tolerance" else _SOLVERS.get(value, str(value))


def _same_model(one: Settings, other: Settings) -> bool:
    return (
        replace(one, **{name: getattr(other, name) for name in (*ACCURACIES, *RUN_ONLY, "solver")}) == other
    )
