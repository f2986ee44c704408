"""The boxes for the ends of a length-scale grid, in a unit that suits it: 78 years, not 28,349 days."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import panel_material_ui as pmui

from fifagp_explore.plots import style
from fifagp_explore.ui.controls import Controls

_FIGURES_SHOWN = 3
_FIGURES_KEPT = 12


class LengthBoxes:
    """The controls, and so links and scripts, stay in the data's own units."""

    def __init__(self, controls: Controls, **look: Any) -> None:
        self._controls = controls
        self._subject = ("", "")
        self._unit = (1.0, "")
        self._shown: dict[str, tuple[str, float]] = {}  # each box's control, and the unit's size
        self._replaced: dict[str, str] = {}  # what each box held before it was last filled in
        self._is_showing = False
        self.boxes = {}
        for name in ("least", "greatest"):
            parameter = controls.param[name]
            self.boxes[name] = pmui.TextInput(label=parameter.label, description=parameter.doc, **look)
            self.boxes[name].param.watch(partial(self._typed, name), "value")

    def choose_unit(self, factor: str, units: str) -> str:
        """It stays as it is while a grid is being typed."""
        if self._controls.automatic_grid or self._subject != (factor, units):
            self._subject = factor, units
            self._unit = 1.0, units
            with suppress(ValueError):
                middle = math.sqrt(float(self._controls.least) * float(self._controls.greatest))
                self._unit = style.natural_unit(middle, units)
        return self._unit[1]

    def show(self) -> None:
        self._is_showing = True
        try:
            for name, box in self.boxes.items():
                text, size = wanted = getattr(self._controls, name), self._unit[0]
                if self._shown.get(name) != wanted:
                    self._shown[name] = wanted
                    if (shown := _scaled(text, 1 / size, _FIGURES_SHOWN)) != box.value:
                        self._replaced[name] = box.value
                        box.value = shown
        finally:
            self._is_showing = False

    def _typed(self, name: str, event: Any) -> None:
        if self._is_showing:
            return
        if self._controls.automatic_grid and event.new == self._replaced.get(name):
            # A slow browser sends back a value that has just been replaced, which must not clear a run.
            del self._shown[name]
            self.show()
            return
        text = _scaled(event.new, self._unit[0], _FIGURES_KEPT)
        self._shown[name] = text, self._unit[0]
        setattr(self._controls, name, text)


def _scaled(text: str, factor: float, figures: int) -> str:
    """What is not a number is passed on as it is, to be named in a message."""
    with suppress(ValueError):
        return text if factor == 1 else f"{float(f'{float(text) * factor:.{figures}g}'):.{_FIGURES_KEPT}g}"
    return text
