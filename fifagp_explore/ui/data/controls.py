"""What the picker and the page have in common: widgets that follow the store, and the column pickers."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data.table import Column
from fifagp_explore.ui.data.state import DataState
from fifagp_explore.ui.live import Markup
from fifagp_explore.ui.remedies import with_controls

PRIMARY = "#1f6f8b"
FIELD: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (7, 10)}
# MultiChoice takes no size, so it is padded to match the others.
SEVERAL = FIELD | {"size": None, "sx": {"& .MuiSelect-select": {"py": "6px"}}}
NO_ERROR = "(none)"
MOST_OPTIONS = 300


class DataControls(pn.viewable.Viewer):
    """Widgets that show the store's reading. A user's change goes to the store, which reads again."""

    def __init__(self, state: DataState, **params: Any) -> None:
        super().__init__(**params)
        self._state = state
        self._is_refreshing = self._is_hidden = self._is_stale = False

    def set_hidden(self, is_hidden: bool) -> None:
        """While it is out of sight, it does not follow the store."""
        self._is_hidden = is_hidden
        if self._is_stale:
            self._refresh()

    def _follow(self) -> None:
        self._state.param.watch(self._refresh, ["reading", "message", "busy"])
        self._refresh()

    def _refresh(self, *_: Any) -> None:
        self._is_stale = self._is_hidden
        if self._is_hidden:
            return
        self._is_refreshing = True
        try:
            with pn.io.hold():
                self._show_status()
                if not self._state.busy:
                    self._show_reading()
        finally:
            self._is_refreshing = False

    def _show_status(self) -> None:
        raise NotImplementedError

    def _show_reading(self) -> None:
        raise NotImplementedError

    def _wired(self, widget: Any, action: Callable[[Any], None]) -> Any:
        """The widget, calling `action` with each value that the user, and not a refresh, gives it."""
        widget.param.watch(lambda event: None if self._is_refreshing else action(event.new), "value")
        return widget

    def _select(self, label: str, description: str, action: Callable[[Any], None], **params: Any) -> Any:
        return self._wired(pmui.Select(label=label, description=description, **FIELD | params), action)

    def _role_pickers(self, **params: Any) -> tuple[Any, Any]:
        response = self._select(
            "Response", "The column to explain and predict.", self._choose_response, **params
        )
        about = "The column of each observation's standard deviation, if there is one."
        return response, self._select("Error", about, self._choose_error, **params)

    def _show_roles(self, response: Any, error: Any) -> None:
        table, roles = self._state.reading.table, self._state.reading.roles
        names = list(table.variables) or self._column_names(("number",))
        show_options(response, names, roles.response.name if roles.response else table.y)
        show_options(error, [NO_ERROR, *names], roles.error.name if roles.error else NO_ERROR)

    def _column_names(self, kinds: tuple[str, ...] = ("number", "date", "clock")) -> list[str]:
        columns = self._state.reading.table.columns
        return [column.name for column in columns if column.kind in kinds][:MOST_OPTIONS]

    def _choose_inputs(self, names: list[str]) -> None:
        roles = self._state.reading.roles
        response, error = _unless_among(roles.response, names), _unless_among(roles.error, names)
        exposure = _unless_among(roles.exposure, names)
        self._state.choose(x=tuple(names) or None, y=response, error=error or False, exposure=exposure)

    def _choose_response(self, name: str) -> None:
        reading = self._state.reading
        if reading.table.variables:  # another variable may have other dimensions
            self._state.choose(y=name, x=None, error=None, select={}, within={}, where={})
            return
        inputs = tuple(column.name for column in reading.roles.inputs if column.name != name)
        exposure = _unless_among(reading.roles.exposure, [name])
        self._state.choose(y=name, x=inputs or None, error=False, censored=None, exposure=exposure)

    def _choose_error(self, name: str) -> None:
        roles = self._state.reading.roles
        inputs = tuple(column.name for column in roles.inputs)
        is_gridded = bool(self._state.reading.table.variables)
        self._state.choose(
            error=name != NO_ERROR and name,
            x=self._state.choices.x if is_gridded else inputs or None,
            y=roles.response.name if roles.response else None,
        )


def _unless_among(column: Column | None, names: list[str]) -> str | None:
    return column.name if column and column.name not in names else None


def show_options(select: Any, options: list[str], value: str | None) -> None:
    """Set both at once: a Select otherwise jumps to its first option, as if the user had chosen it."""
    shown = value or "(choose)"
    select.param.update(options=options if shown in options else [shown, *options], value=shown)


def html_pane(stylesheet: str = "", **params: Any) -> Any:
    params = {"sizing_mode": "stretch_width", "margin": (0, 10)} | params
    return Markup(stylesheets=[stylesheet], **params)


def problem_html(state: DataState, message: str, style: str) -> str:
    if not message:
        return ""
    message = with_controls(message)
    kept = f"Still using {state.data.title}." if state.data.title else "Still using the earlier data."
    if state.data.title == state.reading.title and state.reading.problem:
        kept = "Still using the earlier choice."
    return (
        '<div role="alert" style="background:var(--fx-error); color:var(--fx-error-ink); '
        "border-radius:4px; padding:6px 10px; "
        f'overflow:auto; overflow-wrap:anywhere; {style}">{escape(message)} <b>{escape(kept)}</b></div>'
    )
