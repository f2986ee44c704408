"""The pieces that every page is built from. Colours are variables, which the theme sets."""

from collections.abc import Sequence
from typing import Any

import panel as pn

from fifagp_explore.ui.live import Captions

FILL = {"sizing_mode": "stretch_both"}
# Panel would keep a layout as wide as all its parts, even hidden ones.
SHRINKS = {"min-width": "0", "min-height": "0"}
PAGE = {"background": "var(--fx-page, #f5f7f8)", "padding": "6px", **SHRINKS}
TABLE_STYLE = """
.scroll { position: absolute; inset: 0; overflow: auto; }
table { width: 100%; border-collapse: collapse; font-size: 12.5px; font-variant-numeric: tabular-nums; }
td, th { padding: 3px 8px; text-align: right; white-space: nowrap; font-weight: 400; color: var(--fx-ink);
         border-bottom: 1px solid var(--fx-rule); }
tr > :first-child { text-align: left; padding-left: 0; }
thead th { position: sticky; top: 0; background: var(--fx-card); color: var(--fx-muted); }
.poor { color: var(--fx-warning-ink); font-weight: 500; }
.chosen > * { background: var(--fx-good); }
"""
_CARD = {
    "background": "var(--fx-card, white)",
    "border": "1px solid var(--fx-rule, #e3e8ea)",
    "border-radius": "8px",
    "flex": "1 1 0",
    "overflow": "hidden",
    **SHRINKS,
}


class Card:
    """A figure, or any other content, under its captions."""

    def __init__(self, heading: str, figure: Any, lines: int = 1, **styles: str) -> None:
        self.captions = Captions(
            heading=heading, height=17 * (lines + 1), sizing_mode="stretch_width", margin=(7, 12, 0, 12)
        )
        pane = (
            figure
            if isinstance(figure, pn.viewable.Viewable)
            else pn.pane.Bokeh(figure, margin=(2, 6, 2, 2), **FILL)
        )
        self.layout = pn.Column(self.captions, pane, margin=4, styles=_CARD | styles, **FILL)


def row(*parts: Any, share: float = 1) -> Any:
    """Cards or layouts side by side, taking this share of their parent."""
    return pn.Row(*map(_layout, parts), styles=_share(share), **FILL)


def column(*parts: Any, share: float = 1) -> Any:
    return pn.Column(*map(_layout, parts), styles=_share(share), **FILL)


def table_html(headings: Sequence[str], rows: Sequence[tuple[str, list[str], bool]]) -> str:
    """Each row is its name and its cells, as markup, and whether it stands out. It needs `TABLE_STYLE`."""
    head = "".join(f"<th>{heading}</th>" for heading in ("", *headings))
    body = "".join(
        f"<tr{' class=chosen' if marked else ''}><th>{name}</th>{''.join(cells)}</tr>"
        for name, cells, marked in rows
    )
    return f'<div class="scroll" tabindex="0"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _layout(part: Any) -> Any:
    return part.layout if isinstance(part, Card) else part


def _share(share: float) -> dict[str, str]:
    return {"flex": f"{share} 1 0", **SHRINKS}


def wrapping_row(*parts: Any) -> Any:
    """Controls, on as many lines as they need."""
    return pn.Row(*parts, styles={"flex-wrap": "wrap", "min-width": "0"}, sizing_mode="stretch_width")


def offer(widget: Any, options: list[str], value: str) -> None:
    """A choice of one is no choice, and is hidden."""
    if options and (list(widget.options) != options or widget.value != value):
        widget.param.update(options=options, value=value)
    widget.visible = len(options) > 1
