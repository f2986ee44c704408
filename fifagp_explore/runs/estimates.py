"""A run's hyperparameters and effects as one table with units, and tables as CSV files."""

import os

import pandas as pd

from fifagp_explore.diagnostics import mixing
from fifagp_explore.runs.export import as_text_cell
from fifagp_explore.runs.prediction import effects_of, question_of
from fifagp_explore.sampling.record import Record, one_by_one

HYPERPARAMETER = "hyperparameter"
_LATENT = "latent scale"
_COLUMNS = [
    "kind",
    "units",
    "mean",
    "sd",
    "median",
    "lower",
    "upper",
    "level",
    "ess_bulk",
    "ess_tail",
    "r_hat",
]


def estimates_of(record: Record, level: float = 0.95) -> pd.DataFrame:
    """The rows of `Run.summary`, and then those of `Run.effects`. An effect has no median, ESS or R-hat."""
    question = question_of(record.data, False, level)
    is_markov = not record.family.traits.approximation
    summary = mixing.summarise(one_by_one(record.parameters()), question.level, is_markov)
    summary = summary.assign(kind=HYPERPARAMETER, units=_parameter_units(record))
    effects = effects_of(record, question)
    effects["units"] = [_effect_units(record, str(name), kind) for name, kind in effects["kind"].items()]
    table = pd.concat([summary, effects]) if len(effects) else summary
    return table.assign(level=question.level).reindex(columns=_COLUMNS).rename_axis("name")


def _scale(record: Record) -> str:
    return record.data.response.units if record.model.likelihood.keeps_units else _LATENT


def _parameter_units(record: Record) -> list[str]:
    """In the order of `one_by_one`."""
    distances = record.family.distance_units(record.terms)
    units: list[str] = []
    for name, parameter in record.parameters().items():
        if name in distances:
            units += distances[name]
        else:
            count = len(parameter.labels) if parameter.axis else 1
            units += [_scale(record) if parameter.in_response_units else ""] * count
    return units


def _effect_units(record: Record, name: str, kind: str) -> str:
    along = next((each for each in record.data.inputs if each.name == name), None)
    if kind != "slope" or along is None:
        return _scale(record)
    return f"{_scale(record)} per {'day' if along.is_date else along.units or f'unit of {name}'}".strip()


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """As CSV, with its index, and with no cell that a spreadsheet would run."""
    flat = table.reset_index(allow_duplicates=True)
    flat = flat.map(lambda cell: as_text_cell(cell) if isinstance(cell, str) else cell) if len(flat) else flat
    flat.rename(columns=lambda name: as_text_cell(str(name))).to_csv(path, index=False)
