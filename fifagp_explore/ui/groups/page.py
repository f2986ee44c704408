"""Choosing a column to group by, fitting each group, and stepping through the fits."""

from collections.abc import Callable, Hashable
from functools import partial
from html import escape
from typing import Any

from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.groups import label_text
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.plots import style
from fifagp_explore.runs.questions.forecasts import forecast_column
from fifagp_explore.ui.background import Errands, Outcome
from fifagp_explore.ui.controls import GRID_FIELDS
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs, row
from fifagp_explore.ui.groups.job import GroupsJob, Member
from fifagp_explore.ui.groups.multiples import Multiples
from fifagp_explore.ui.groups.results import RESULTS, content_of, forecasts
from fifagp_explore.ui.groups.splitting import Grouping, groupings_of, part, shared_choices
from fifagp_explore.ui.portraits import PortraitCard
from fifagp_explore.ui.predicting import Download
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.typed import MOST_STEPS, typed_count
from fifagp_explore.ui.verdict import Verdict, VerdictLine
from fifagp_explore.ui.worker import Report

_CAUSES_TOLD = 3
_FORECASTS = "Forecasts (CSV)"
_USUAL_STEPS = 12
_NOT_PUT_BACK = ("name", "hold", "held_out", "boxes", "left_out", "grid_factor", *GRID_FIELDS)
_NOTHING_TO_GROUP = (
    "These data are one series. Open a file with a column such as station, band or country, or with several "
    "columns of numbers, and this page fits each group by itself."
)


class GroupsPage:
    """The fits go on while another page is shown. They are seen only under the settings that made them."""

    def __init__(self, session: Session, download: Download) -> None:
        self.wants_frames = False
        self._session = session
        self._download = download
        self._errands = Errands()
        self._portrait = PortraitCard("group")
        self._multiples = Multiples()
        self._grouping: Grouping | None = None  # once the user has chosen it, or used it
        self._chosen = 0
        self._steps = ""
        self._result = next(iter(RESULTS))
        self._origin = session.source.origin
        self._job: GroupsJob | None = None  # the last that was started
        self._job_reads: set[Hashable] = set()  # the keys under which the source gives its groups
        self._put_back: Callable[[], None] | None = None
        self._opening: tuple[LoadChoices, Callable[[], None]] | None = None
        session.source.param.watch(lambda _event: self._carry_settings_over(), "data")
        session.param.watch(lambda _event: self._stop_if_stale(), "changed")

    def close(self) -> None:
        self._errands.forget()
        if self._job is not None:
            self._job.stop()
        self._job = None

    def show(self, _report: Report) -> Part:
        self._stop_if_stale()
        is_running = self._job is not None and self._job.is_running  # asked first, so that no frame is missed
        shown = self._parts()
        self.wants_frames = self._errands.end_frame() or is_running
        return shown

    def _stop_if_stale(self) -> None:
        if self._origin is not self._session.source.origin:
            self.close()
            self._origin = self._session.source.origin
            self._grouping = None
            self._chosen = 0
        if (job := self._job) is not None and job.is_running and self._grouping is not None:
            is_same_data = _key(self._grouping, self._session.source.choices) in self._job_reads
            if not (is_same_data and job.settings == self._settings().value):
                job.stop()

    def _settings(self) -> Outcome[Settings]:
        try:
            return Outcome(self._session.controls.settings())
        except SettingsError as problem:
            return Outcome(problem=with_controls(problem))

    def _parts(self) -> Part:
        source = self._session.source
        reading = source.reading
        groupings, problem = self._errands.ask(reading, lambda _check: groupings_of(reading))
        used = self._grouping
        if groupings is not None and used is not None and all(each.by != used.by for each in groupings):
            groupings = [used, *groupings]  # the tab's data are one of its groups
        if not groupings:
            return _words(problem or ("Looking for groups…" if groupings is None else _NOTHING_TO_GROUP))
        grouping = next((each for each in groupings if used and each.by == used.by), groupings[0])
        options = {each.label: each for each in groupings}
        menu = inputs.choice("menu", "Group by", options, grouping, self._group_by)
        menu = menu or inputs.words("Group by", f"By {grouping.label}")
        key, job = _key(grouping, source.choices), self._job
        parted = Outcome(job.parted) if job is not None and key in self._job_reads else None
        choices = shared_choices(source.choices, grouping.by)
        parted = parted or self._errands.ask(key, partial(part, source.origin, grouping, choices))
        settings = self._settings()
        if parted.value is None or settings.value is None:
            words = parted.problem or settings.problem or "Reading the groups…"
            return column(Bar("groups", [menu], "viewing first"), _words(words))
        if job is None or job.parted is not parted.value or job.settings != settings.value:
            job = GroupsJob(parted.value, settings.value)
        job_controls = self._job_controls(job, partial(self._start, job, grouping))
        return column(Bar("groups", [menu, *job_controls], "viewing first"), *self._results(job, grouping))

    def _group_by(self, grouping: Grouping) -> None:
        if self._job is not None:
            self._job.stop()
        self._grouping = grouping
        self._chosen = 0

    def _start(self, job: GroupsJob, grouping: Grouping) -> None:
        if self._job is not None and self._job is not job:
            self._job.stop()
        if self._job is None or self._job.parted is not job.parted:
            self._job_reads = {_key(grouping, self._session.source.choices)}
        self._job = job
        self._grouping = grouping
        self._put_back = _saved_settings(self._session)
        job.start()

    def _job_controls(self, job: GroupsJob, start: Callable[[], None]) -> list[inputs.Control | None]:
        left = len(job.left)
        text = f"Fit the other {left:,}" if job.outcomes else f"Fit {counted(left, 'group')}"
        controls: list[inputs.Control | None] = []
        if job.is_running:
            controls = [inputs.button("Fit or stop", job.stop, "Stop fitting", True), _progress(job)]
        elif left:
            controls = [inputs.button("Fit or stop", start, text, True)]
        return controls + (self._download_controls(job) if job.members else [])

    def _download_controls(self, job: GroupsJob) -> list[inputs.Control | None]:
        has_time = forecast_column(next(iter(job.parted.groups.values()))) is not None
        names = [*RESULTS, *[_FORECASTS] * has_time]
        name, steps = self._result if self._result in names else names[0], self._steps

        def content() -> bytes:
            result = RESULTS.get(name) or forecasts(typed_count("Steps", steps, _USUAL_STEPS, MOST_STEPS))
            return content_of(job, result)

        file_name = (RESULTS.get(name) or forecasts(1)).file_name
        field = inputs.field("Steps", steps, partial(setattr, self, "_steps"), str(_USUAL_STEPS))
        return [
            inputs.GAP,
            inputs.choice("menu", "Results", names, name, partial(setattr, self, "_result")),
            field if name == _FORECASTS else None,
            inputs.button("Download the results", partial(self._download, file_name, content), "Download"),
        ]

    def _results(self, job: GroupsJob, grouping: Grouping) -> list[Part]:
        labels = [*job.parted.groups, *job.parted.groups.failures]
        chosen = min(self._chosen, len(labels) - 1)
        job.first = labels[chosen]

        def choose(place: int) -> None:
            self._chosen = place % len(labels)

        card = self._group_card(job, labels[chosen])
        is_read = labels[chosen] in job.parted.groups
        steps = [
            inputs.button("Previous group", partial(choose, chosen - 1), "Previous"),
            inputs.button("Next group", partial(choose, chosen + 1), "Next"),
            inputs.steps("Group", len(labels), chosen, f"{chosen + 1:,} of {len(labels):,}", choose),
            inputs.button("Open on the Fit page", partial(self._open, job, grouping, labels[chosen]))
            if is_read
            else None,
        ]
        verdict = self._verdict(job, labels[chosen], lambda label: choose(labels.index(label)))
        main = column(card, Bar("steps", steps, "stepping"), share=1.25)
        return [
            row(main, self._multiples.show(job, labels, chosen, choose)),
            Bar("notice", [verdict.as_control()], "notice"),
        ]

    def _group_card(self, job: GroupsJob, label: Any) -> Card:
        groups, outcome = job.parted.groups, job.outcomes.get(label)
        if label not in groups:
            return _words(
                f"{label_text(label)} could not be read. {with_controls(groups.failures[label])}", "main"
            )
        picture = outcome.picture if isinstance(outcome, Member) else job.parted.pictures[label]
        card = self._portrait.show(f"{', '.join(groups.by)}: {label_text(label)}", picture)
        said = "Not fitted yet." if outcome is None else outcome
        if isinstance(said, Member):
            said = next((note for note in said.notes if note.startswith("The fit has")), "")
        card.text = f"{len(groups[label].y):,} observations. {said}"
        card.lines = 2
        return card

    def _open(self, job: GroupsJob, grouping: Grouping, label: Any) -> None:
        """As the tab's data, under the same settings. The groups stay as they are."""
        session, own = self._session, job.parted.groups.choices_of(label)
        self._grouping = grouping
        if job is self._job:
            self._job_reads.add(_key(grouping, own))
        self._opening = own, _saved_settings(session)
        session.source.choose(
            x=own.x, y=own.y, error=own.error, where=own.where, sheet=own.sheet, grid=own.grid
        )
        session.view.page = "Fit"

    def _carry_settings_over(self) -> None:
        """New data reset them."""
        opening, self._opening = self._opening, None
        if opening is not None and opening[0] == self._session.source.choices:
            opening[1]()

    def _verdict(self, job: GroupsJob, label: Any, choose: Callable[[Any], None]) -> Verdict:
        groups, members = job.parted.groups, job.members
        failures = groups.failures | {
            key: each for key, each in job.outcomes.items() if isinstance(each, str)
        }
        lines = _failure_lines(failures, choose)
        notes = groups.notes
        if (own := members.get(label)) is not None:
            lines += [VerdictLine(f"{label_text(label)}: " + each) for each in own.warnings]
            notes += own.notes
        if job.problem:
            return Verdict("error", "Stopped.", job.problem, tuple(lines), notes)
        if not (job.outcomes or job.is_running):
            text = "Each is fitted by itself, with the sidebar’s settings, to all of its rows."
            if self._job is not None and self._job.parted is job.parted and self._job.outcomes:
                lines.insert(
                    0, VerdictLine("The earlier fits had other settings.", "Put them back", self._put_back)
                )
            headline = f"{counted(len(groups) + len(groups.failures), 'group')}."
            return Verdict("warning" if failures else "plain", headline, text, tuple(lines), notes)
        doubted = [label_text(key) for key, each in members.items() if each.warnings]
        text = f"{len(doubted):,} with something to check: {listed(doubted, 4)}." if doubted else ""
        headline = f"{len(members):,} of {counted(len(groups) + len(groups.failures), 'group')} fitted."
        tone = "plain" if job.left else "warning" if failures or doubted else "good"
        return Verdict(tone, headline, text, tuple(lines), notes)


def _failure_lines(failures: dict[Any, str], choose: Callable[[Any], None]) -> list[VerdictLine]:
    """Groups that failed for the same reason are named together."""
    by_cause: dict[str, list[Any]] = {}
    for label, cause in failures.items():
        by_cause.setdefault(cause, []).append(label)
    lines = [
        VerdictLine(f"{listed(map(label_text, own), 4)} failed. " + cause, "Show", partial(choose, own[0]))
        for cause, own in by_cause.items()
    ]
    rest = [VerdictLine("Others failed too. Choose one to see why.")] if lines[_CAUSES_TOLD:] else []
    return lines[:_CAUSES_TOLD] + rest


def _progress(job: GroupsJob) -> inputs.Control:
    total = len(job.parted.groups) + len(job.parted.groups.failures)
    done = total - len(job.left)
    share = doing[1] if (doing := job.doing) and doing[0] not in job.outcomes else 0.0
    detail = f"{style.in_time(max(seconds, 1))} left" if (seconds := job.seconds_left) else ""
    if place := gate.SAMPLERS.position(job):
        detail = f"Queued · number {place}"
    return inputs.meter(f"{done:,} of {total:,}", detail, (done + share) / total)


def _words(text: str, look: str = "") -> Card:
    return Card(name="no groups", html=f"<div class=empty>{escape(text)}</div>", look=f"{look} bare".strip())


def _key(grouping: Grouping, choices: LoadChoices) -> Hashable:
    """All that decides the groups of one source."""
    return grouping.by, repr(shared_choices(choices, grouping.by))


def _saved_settings(session: Session) -> Callable[[], None]:
    """What puts the sidebar back as it stands, but for the rows that it holds out or leaves out."""
    controls = session.controls
    values = {name: getattr(controls, name) for name in controls.param if name not in _NOT_PUT_BACK}
    return partial(session.go_back_to, values | {"automatic_grid": True}, controls.all_grids())
