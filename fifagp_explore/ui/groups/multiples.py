"""The groups as small multiples, a sheet at a time. Each is a button that chooses its group."""

from collections.abc import Callable
from html import escape
from typing import Any

from fifagp_explore.data.groups import label_text
from fifagp_explore.frames.lines import as_series, series_axis
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.thumbnails import Limits, thumbnail
from fifagp_explore.ui.deck import Card, inputs
from fifagp_explore.ui.groups.job import GroupsJob, Member
from fifagp_explore.ui.groups.splitting import Parted

_A_SHEET = 24  # whose markup is sent again whenever one of them changes
_COARSENESS = 10  # a thumbnail's ends need fewer figures than a full axis


class Multiples:
    def __init__(self) -> None:
        self._is_same_scale = True
        self._drawn: dict[int, tuple[Picture, bool, str]] = {}

    def show(self, job: GroupsJob, labels: list[Any], chosen: int, choose: Callable[[int], None]) -> Card:
        first = chosen - chosen % _A_SHEET
        places = range(first, min(first + _A_SHEET, len(labels)))
        self._drawn = {place: each for place, each in self._drawn.items() if place in places}
        tiles = "".join(self._tile(job, place, labels[place], place == chosen) for place in places)
        starts = range(0, len(labels), _A_SHEET)
        sheets = {f"{start + 1} to {min(start + _A_SHEET, len(labels))}": start for start in starts}
        return Card(
            "Every group",
            text=_describe_scale(job.parted) if self._is_same_scale else "Each has a scale of its own.",
            controls=[
                inputs.choice("menu", "Groups shown", sheets, first, choose),
                inputs.check("Same scale", self._is_same_scale, self._set_scale),
            ],
            on={"click": lambda place: choose(int(place))},
            html=f"<div class='multiples{' few' * (len(labels) <= 6)}'>{tiles}</div>",
            name="multiples",
            look="tall",
        )

    def _set_scale(self, is_same: bool) -> None:
        self._is_same_scale = is_same

    def _tile(self, job: GroupsJob, place: int, label: Any, is_chosen: bool) -> str:
        outcome = job.outcomes.get(label, job.parted.groups.failures.get(label))
        picture = outcome.picture if isinstance(outcome, Member) else job.parted.pictures.get(label)
        state = ""
        if isinstance(outcome, str):
            state = "<small data-tone=error>failed</small>"
        elif outcome is not None and outcome.warnings:
            state = "<small data-tone=warning>check</small>"
        elif job.is_running and (doing := job.doing) and doing[0] == label:
            state = "<small>fitting</small>"
        name = escape(label_text(label))
        drawing = self._drawing(place, picture, job.parted.limits) if picture else "<svg></svg>"
        return (
            f'<button data-click={place} aria-current={str(is_chosen).lower()} title="{name}">'
            f"<span><b>{name}</b>{state}</span>{drawing}</button>"
        )

    def _drawing(self, place: int, picture: Picture, shared: Limits) -> str:
        known = self._drawn.get(place)
        if known is None or known[0] is not picture or known[1] != self._is_same_scale:
            limits = shared if self._is_same_scale else Limits.of(picture)
            known = self._drawn[place] = picture, self._is_same_scale, thumbnail(picture, limits)
        return known[2]


def _describe_scale(parted: Parted) -> str:
    picture = next(iter(parted.pictures.values()))
    data, (across, up) = picture.request.split.whole, parted.limits
    values = f"{' to '.join(map(style.three_figures, up))} {as_series(data.rows(0)).response.units}".strip()
    if picture.plane is not None:
        return f"Purple to yellow is {values}."
    variable = data.inputs[series_axis(data)]
    span = _COARSENESS * (across[1] - across[0])
    ends = (style.spell_value(variable, style.rounded(variable, end, span)) for end in across)
    return f"Across, {' to '.join(ends)}. Up, {values}."
