"""A run's report: one HTML page that needs no internet and runs no script.

The template escapes everything that it is given, and figures are images, so users' text stays text.
"""

import base64
from importlib.resources import files

import jinja2
import numpy as np
import pandas as pd

from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics.faults import all_clear, examine
from fifagp_explore.diagnostics.remoteness import warning_of_prior
from fifagp_explore.errors import DataError
from fifagp_explore.frames import lines
from fifagp_explore.plots import style
from fifagp_explore.reporting.figures import FigureContents, Sheet, calibration_figure, fit_figure
from fifagp_explore.reporting.methods import methods_of
from fifagp_explore.runs.estimates import HYPERPARAMETER, estimates_of
from fifagp_explore.runs.validation import Validation, validate
from fifagp_explore.sampling.joint.description import is_of_the_fit
from fifagp_explore.sampling.record import Record

_FIGURE = Sheet("svg", (8.0, 4.0), 150)
_LEADING_ROWS = 20  # of more hyperparameters than this, all but the noise are folded away


def validation_for(record: Record, scheme: str | None, progress: bool | None = False) -> Validation | str:
    """Or why there is none: data that cannot be cross-validated still deserve their report."""
    try:
        return "It was not asked for." if scheme is None else validate(record, scheme, progress=progress)
    except DataError as problem:
        return str(problem)


def report_page(scene: FigureContents, validation: Validation | str, script: str) -> str:
    record, data = scene.record, scene.record.data
    found = None if isinstance(validation, str) else validation
    figure, caption = fit_figure(scene, _FIGURE)
    notes, table = record.family.notes(record.history), estimates_of(record)
    is_own = table["kind"] == HYPERPARAMETER
    hyperparameters = _rows(table[is_own])
    shown = _LEADING_ROWS if len(hyperparameters) <= _LEADING_ROWS else 1
    methods, references = methods_of(record, found)
    template = jinja2.Template(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return template.render(
        title=data.title or data.response.label,
        subtitle=f"{counted(len(data.y), 'observation')} of {data.response.label} against "
        + ", ".join(each.label for each in data.inputs),
        figure=_embedded(figure),
        caption=caption,
        findings=[*(filter(is_of_the_fit, notes)), *_findings(record, table, found, notes)],
        warnings=[
            *(each.text for each in examine(record)),
            *(found.warnings if found else []),
            *_of_the_reach(scene),
        ],
        all_clear=all_clear(record),
        leading=_rows(_effects(data, table[~is_own])) + hyperparameters[:shown],
        others=hyperparameters[shown:],
        about_parameters=record.family.traits.about_parameters,
        validation=found,
        no_validation=validation,
        calibration=found and _embedded(calibration_figure(found)),
        number=style.three_figures,
        methods=methods,
        references=references,
        notes=[*data.notes, *(each for each in notes if not is_of_the_fit(each))],
        script=script,
    )


def _of_the_reach(scene: FigureContents) -> list[str]:
    """A warning, if the figure's curve runs on to where the model knows nothing."""
    if scene.reach is None or len(scene.record.data.inputs) > 1:
        return []
    doubt = warning_of_prior(scene.record, lines.reaching(scene.record.family, scene.reach))
    return [f"In the figure: {doubt}"] if doubt else []


def _embedded(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _findings(record: Record, table: pd.DataFrame, found: Validation | None, notes: list[str]) -> list[str]:
    """A joint GP describes itself in a note. Any other is described by its leading estimates."""
    said = []
    leads = {
        "noise_sd": "The observations scatter about the fit with an sd of",
        "signal_sd": "The fit's own prior sd is",
        "length_scale": "It changes over a length-scale of",
    }
    for name, lead in () if any(map(is_of_the_fit, notes)) else leads.items():
        if name in table.index and (row := table.loc[name])["upper"] > row["lower"]:
            units = "on the latent scale" if row["units"] == "latent scale" else row["units"]
            said.append(f"{lead} {style.spell_estimate(row[['median', 'lower', 'upper']], units)}.")
    if found is not None and found.baseline.crps > 0:
        change = found.score.crps / found.baseline.crps - 1
        said.append(
            f"On held-out rows its error (CRPS) is {abs(change):.0%} {'higher' if change > 0 else 'lower'} "
            f"than that of a naive baseline, and its 95% intervals hold {found.score.coverage:.0%} of them."
        )
    return said


def _effects(data: Data, effects: pd.DataFrame) -> pd.DataFrame:
    """A series' own slope is only a part of its trend, and would mislead by itself."""
    own = data.inputs[lines.series_axis(data)].name if lines.is_series(data) else None
    effects = effects[(effects["kind"] != "slope") | (effects.index != own)]
    return effects.rename({name: f"slope along {name}" for name in effects.index[effects["kind"] == "slope"]})


def _rows(table: pd.DataFrame) -> list[list[str]]:
    """Name, units, mean, sd and the interval's ends, to the precision that the sd deserves."""
    rows = []
    for name, row in table.iterrows():
        mean, sd = row["mean"], row["sd"]
        is_told = sd > 1e-12 * abs(mean) > 0
        count = int(np.clip(np.log10(abs(mean) / sd) + 2.5, 3, 9)) if is_told else 3
        cells = [_cell(row[each], 2 if each == "sd" else count) for each in ("mean", "sd", "lower", "upper")]
        rows.append([str(name), row["units"], *cells])
    return rows


def _cell(value: float, figures: int) -> str:
    return style.figures(value, figures) if np.isfinite(value) else "–"
