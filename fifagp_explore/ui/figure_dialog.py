"""The dialog that downloads the fit as a still figure, at a chosen size."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.errors import SettingsError
from fifagp_explore.ui.data.controls import FIELD, html_pane

if TYPE_CHECKING:
    from fifagp_explore.reporting.figures import Sheet

PICTURE = "Picture (SVG, PNG or PDF)…"
_CM_AN_INCH = 2.54


class FigureDialog:
    """`download` is given the sheet, and whether to add draws and rings. It may raise `SettingsError`."""

    def __init__(self, download: Callable[["Sheet", bool, bool], None]) -> None:
        self._download = download
        self._format = pmui.Select(label="Format", options=["SVG", "PNG", "PDF"], value="SVG", **FIELD)
        usual = {"Width (cm)": "18", "Height (cm)": "9", "Dots an inch": "300"}
        self._numbers = [pmui.TextInput(label=label, value=value, **FIELD) for label, value in usual.items()]
        self._draws = pmui.Switch(label="Add draws from the posterior", **FIELD)
        self._rings = pmui.Switch(label="Ring the outliers", **FIELD)
        self._status = html_pane(styles={"font-size": "13px"}, min_height=40)
        button = pmui.Button(label="Download the picture", on_click=lambda _: self._make(), margin=10)
        for field in self._numbers:
            field.param.watch(lambda _: self._checked_sheet(), "value")
        sizes = pn.Row(*self._numbers, sizing_mode="stretch_width")
        body = pn.Column(self._format, sizes, self._draws, self._rings, self._status, button, width=440)
        self.dialog = pmui.Dialog(
            body, title="Download a picture", title_variant="h6", show_close_button=True, close_on_click=True
        )
        self._say("The curve or the map that the Fit page shows, on white.")

    def _say(self, message: Any) -> None:
        look = 'role="alert" style="color:var(--fx-error-ink)"' if isinstance(message, Exception) else ""
        self._status.html = f"<span {look}>{escape(str(message))}</span>"

    def _checked_sheet(self) -> "Sheet | None":
        from fifagp_explore.reporting.figures import Sheet  # Matplotlib would slow the app's start

        try:
            width, height, dpi = (float(each.value.replace(",", ".")) for each in self._numbers)
            size = width / _CM_AN_INCH, height / _CM_AN_INCH
            sheet = Sheet.checked(f"figure.{self._format.value}", size, round(dpi))
        except SettingsError as problem:
            self._say(problem)
        except (ValueError, OverflowError):
            self._say(SettingsError("The width, the height and the dots must be numbers."))
        else:
            self._say(f"As a PNG, {int(size[0] * sheet.dpi):,} × {int(size[1] * sheet.dpi):,} pixels.")
            return sheet
        return None

    def _make(self) -> None:
        if (sheet := self._checked_sheet()) is not None:
            try:
                self._download(sheet, self._draws.value, self._rings.value)
                self.dialog.open = False
            except SettingsError as problem:
                self._say(problem)
