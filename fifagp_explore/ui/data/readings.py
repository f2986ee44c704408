"""The Data page's question when a table can be read in several ways: a small picture of each."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh.palettes import Viridis256

from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.roles import Roles
from fifagp_explore.ui.data.controls import PRIMARY, DataControls, html_pane
from fifagp_explore.ui.data.preview import section_title
from fifagp_explore.ui.data.state import DataState

_WIDTH, _HEIGHT = 170, 72  # of a picture, in pixels
_MOST_DOTS = 400


class ReadingPicker(DataControls):
    """Shown until the user chooses one of the readings, or any column."""

    def __init__(self, state: DataState, **params: Any) -> None:
        super().__init__(state, **params)
        self._shown: Any = None
        self._tiles = pn.Row(sizing_mode="stretch_width", styles={"overflow-x": "auto"})
        question = section_title("This table can be read in several ways. Which did you mean?")
        self._layout = pn.Column(question, self._tiles, sizing_mode="stretch_width")
        self._follow()

    def __panel__(self) -> Any:
        return self._layout

    def _show_status(self) -> None:
        """The page shows it."""

    def _show_reading(self) -> None:
        reading = self._state.reading
        if reading is self._shown:
            return
        self._shown = reading
        self._layout.visible = self._state.has_rivals
        offered = (reading.roles, *reading.roles.rivals) if self._state.has_rivals else ()
        self._tiles.objects = [self._tile(roles, roles is reading.roles) for roles in offered]

    def _tile(self, roles: Roles, is_in_use: bool) -> Any:
        inputs = ", ".join(column.name for column in roles.inputs)
        label = (
            f"{roles.columns[len(roles.inputs)].name} {'over' if roles.inputs[1:] else 'against'} {inputs}"
        )
        picture = picture_html(roles, self._state.choices.missing_numbers, label)
        button = pmui.Button(
            label=label if len(label) < 56 else label[:55] + "…",
            variant="contained" if is_in_use else "outlined",
            size="small",
            width=_WIDTH,
            margin=(2, 10, 6, 10),
            sx={"textTransform": "none", "lineHeight": 1.25, "overflowWrap": "anywhere"},
            on_click=partial(self._choose, roles),
        )
        return pn.Column(html_pane(html=picture, sizing_mode="fixed", width=_WIDTH, height=_HEIGHT), button)

    def _choose(self, roles: Roles, _: Any) -> None:
        self._state.choose(
            x=tuple(column.name for column in roles.inputs),
            y=roles.response and roles.response.name,
            error=roles.error.name if roles.error else self._state.choices.error,
        )


def picture_html(roles: Roles, fills: tuple[float, ...] | None, label: str) -> str:
    """The response against the input, or its colour over two, with no axes."""
    columns = [without_fills(column, fills).values for column in roles.columns[: len(roles.inputs) + 1]]
    rows = np.random.default_rng(0).choice(
        len(columns[0]), min(len(columns[0]), 4 * _MOST_DOTS), replace=False
    )
    points = np.column_stack([values[rows] for values in columns])
    points = points[np.isfinite(points).all(axis=1)][:_MOST_DOTS]
    if len(points):
        points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    dots = "".join(
        f'<circle cx="{5 + point[0] * (_WIDTH - 10):.0f}" cy="{5 + (1 - point[1]) * (_HEIGHT - 10):.0f}" '
        f'r="{2.6 if len(point) > 2 or len(points) < 60 else 1.4}" '
        f'fill="{Viridis256[int(255 * point[-1])] if len(point) > 2 else PRIMARY}"/>'
        for point in points
    )
    return (
        f'<svg role="img" aria-label="{escape(label)}" width="{_WIDTH}" height="{_HEIGHT}" '
        f'style="outline:1px solid var(--fx-rule); outline-offset:-1px; border-radius:4px">{dots}</svg>'
    )
