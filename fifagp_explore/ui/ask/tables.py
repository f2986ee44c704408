"""Answers as tables: on the page, and in a file."""

import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.runs.estimates import write_table
from fifagp_explore.ui.ask.enquiry import Scene
from fifagp_explore.ui.deck import table_html

MOST_ROWS = 200  # on the page


def estimate_columns(heading: str, rows: Floats) -> dict[str, list[str]]:
    """From `statistics`: the means and their intervals, to the precision that most intervals deserve."""
    mean, _, lower, upper = rows[:, :MOST_ROWS]
    width, size = float(np.median(upper - lower)), float(np.abs([lower, upper]).max())
    decimals = int(np.clip(1 - np.floor(np.log10(width)), 0, 12)) if width > 0 else 2
    form = f"z,.{decimals}f" if size == 0 or 1e-3 <= size < 1e9 else ".3e"
    return {
        heading: [format(each, form) for each in mean],
        "95% interval": [f"{low:{form}} to {high:{form}}" for low, high in zip(lower, upper, strict=True)],
    }


def as_html(names: Sequence[str], columns: Mapping[str, Sequence[str]], count: int) -> str:
    """The first rows of `count`, each under its name."""
    rows = [
        (escape(name), [f"<td>{escape(cell)}</td>" for cell in cells], False)
        for name, *cells in zip(names[:MOST_ROWS], *columns.values(), strict=False)
    ]
    rest = f"<p class=rest>The download has {count - len(rows):,} more.</p>" if count > len(rows) else ""
    return table_html([escape(each) for each in columns], rows) + rest


def group_table(scene: Scene, found: xr.Dataset, name: str) -> pd.DataFrame:
    """A result along `group`, with what its numbers are of."""
    table = found.to_dataframe().rename_axis(index={"group": name})
    return table.assign(response=scene.response.name, units=scene.response.units)


def as_csv(table: pd.DataFrame) -> bytes:
    write_table(table, cast(Any, file := io.StringIO()))
    return file.getvalue().encode()


def by_first_column(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index(table.columns[0])
