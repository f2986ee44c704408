"""The Data page's choice of rows: a column of names or IDs, and some of its values."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data import names
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.rows import count_labels, labels_of
from fifagp_explore.data.table import Column
from fifagp_explore.ui.data.controls import FIELD, MOST_OPTIONS, SEVERAL, DataControls, show_options
from fifagp_explore.ui.data.preview import section_title
from fifagp_explore.ui.data.state import DataState


class RowPicker(DataControls):
    """Shown only for a source that has such a column. Each column keeps its own values, and all must hold."""

    def __init__(self, state: DataState, **params: Any) -> None:
        super().__init__(state, **params)
        self._name = ""
        about = "A column of names or IDs. Values that were chosen for other columns still apply."
        self._column = self._select("Keep rows where", about, self._choose_column)
        about = "There are too many values to list. Type part of one, and press Enter."
        search = pmui.TextInput(label="Find a value", description=about, **FIELD)
        self._search = self._wired(search, lambda _: self._refresh())
        about = "The values to keep. With none, every row is kept."
        values = pmui.MultiChoice(
            label="is one of", description=about, chip=False, searchable=True, **SEVERAL
        )
        self._values = self._wired(values, self._choose_values)
        self._layout = pn.Column(
            section_title("Rows"), self._column, self._search, self._values, sizing_mode="stretch_width"
        )
        self._follow()

    def __panel__(self) -> Any:
        return self._layout

    def _show_status(self) -> None:
        """The page shows it."""

    def _show_reading(self) -> None:
        columns = {column.name: column for column in self._state.reading.labels[:MOST_OPTIONS]}
        self._layout.visible = bool(columns)
        if not columns:
            return
        where = self._state.choices.where
        if self._name not in columns:
            self._name = next(
                name for name in (*where, *filter(names.is_station, columns), *columns) if name in columns
            )
            self._search.value = ""
        show_options(self._column, list(columns), self._name)
        self._show_values(columns[self._name], [str(value) for value in where.get(self._name, ())])
        others = [name for name in where if name != self._name]
        self._column.helper_text = f"Also chosen by {listed(others)}" if others else ""

    def _show_values(self, column: Column, chosen: list[str]) -> None:
        count = count_labels(column)
        self._search.visible = count > MOST_OPTIONS
        offered = labels_of(column, self._search.value if self._search.visible else "", MOST_OPTIONS)
        summary = f"{len(chosen) or 'All'} of {counted(count, 'value')}"
        self._values.param.update(
            options=[*(value for value in chosen if value not in offered), *offered],
            value=chosen,
            helper_text=f"{summary}; {len(offered):,} listed" if len(offered) < count else summary,
        )

    def _choose_column(self, name: str) -> None:
        self._name = name
        self._search.value = ""
        self._refresh()

    def _choose_values(self, values: list[str]) -> None:
        where = {**self._state.choices.where, self._name: tuple(values)}
        # The inputs that a format implies depend on the rows: one station has no map, nor one row a grid.
        inputs = None if self._state.reading.table.x else self._state.choices.x
        self._state.choose(where={name: own for name, own in where.items() if own}, x=inputs)
