"""The table of a joint model's slopes, levels, steps and events."""

from html import escape

from fifagp_explore.plots import style
from fifagp_explore.ui.deck import Card, table_html
from fifagp_explore.ui.worker import Report

_MOST_IN_SIGHT = 4  # rows; the rest scroll


def effects_card(report: Report) -> Card | None:
    """An effect whose interval leaves out zero stands out."""
    if report.picture is None or report.model is None or not (effects := report.picture.effects):
        return None
    rows = [
        (
            escape(each.name),
            [
                f"<td>{cell}</td>"
                for cell in (each.kind, *map(style.three_figures, (each.mean, each.lower, each.upper)))
            ],
            each.lower * each.upper > 0,
        )
        for each in effects
    ]
    units = report.model.data.response.units or "the response's units"
    scale = f"In {units}" if report.model.likelihood.keeps_units else "On the latent scale"
    text = f"{scale}. A slope is for each unit of its input; a level is against the mean of the levels."
    html, height = (
        table_html(("Kind", "Mean", "2.5%", "97.5%"), rows),
        66 + 23 * min(len(rows), _MOST_IN_SIGHT),
    )
    return Card("Effects", None, text, 0, f"0 0 {height}px", html=html, name="effects")
