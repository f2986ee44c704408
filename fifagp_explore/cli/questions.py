"""The commands that put a question to a saved run, and print or save the answer."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.cli.inspect import add_spelling_arguments
from fifagp_explore.cli.predict import add_layer_argument, given_layers, read_question, spelling_of
from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.data.points import read_labels, read_points
from fifagp_explore.errors import sentences
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.runs import Run, open_run, runfile
from fifagp_explore.runs.beside import predict_beside_data
from fifagp_explore.runs.export import answer_table, check_points_file, write_answer
from fifagp_explore.runs.prediction import question_of, sample_at
from fifagp_explore.runs.questions.forecasts import forecast_points
from fifagp_explore.runs.questions.rates import rate_at
from fifagp_explore.runs.questions.totals import HOWS, PERIODS, aggregate_at
from fifagp_explore.sampling.mixtures import Question

Flag = Callable[[argparse.ArgumentParser], object]


class QuestionCommand:
    """Stands in for a command's module. The docstring of `answer` is its help."""

    def __init__(self, answer: Callable[[Run, argparse.Namespace], Any], *flags: Flag) -> None:
        self.__doc__ = answer.__doc__
        self._answer = answer
        self._flags = flags

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("run", metavar="run.nc", help="a saved run")
        parser.add_argument("--out", metavar="answer.csv", help="CSV, or NetCDF for .nc; default: print CSV")
        parser.set_defaults(points=None, polygons=None, noise=False, level=0.95, original_scale=False)
        for add in self._flags:
            add(parser)

    def run(self, arguments: argparse.Namespace) -> None:
        if arguments.out:
            check_points_file(arguments.out)
            sources = (arguments.run, arguments.points, arguments.polygons)
            runfile.check_writable(arguments.out, *filter(None, sources))
        saved = open_run(arguments.run)
        answer = self._answer(saved, arguments)
        if arguments.out:
            write_answer(saved.data, answer, arguments.out)
            print(f"Saved the answer in {arguments.out}.")
        else:
            answer_table(saved.data, answer).to_csv(sys.stdout, index=False, lineterminator="\n")
        _remark(answer.attrs.get("note", ""), answer.attrs.get("warning", ""))


def _remark(*remarks: str) -> None:
    """Apart from the table, which may be piped."""
    if any(remarks):
        print(with_flags(sentences(*filter(None, remarks))), file=sys.stderr)


def _flag(*names: str, **about: Any) -> Flag:
    return lambda parser: parser.add_argument(*names, **about)


def _question(saved: Run, arguments: argparse.Namespace) -> Question:
    return question_of(saved.data, arguments.noise, arguments.level, arguments.original_scale)


def _asked(saved: Run, arguments: argparse.Namespace) -> tuple[Floats, Question]:
    """At the points in the file, or else at the data's own rows."""
    data, question = saved.data, _question(saved, arguments)
    if arguments.points is None:
        return data.x, question._replace(exposures=1.0 if data.exposure is None else data.exposure)
    points, question, remark = read_question(saved, question, arguments)
    _remark(remark)
    return points, question


def _forecast(saved: Run, arguments: argparse.Namespace) -> Any:
    """Predict at the next few of the data's own steps: days, months, years, or an even distance."""
    points = forecast_points(saved.data, arguments.steps)
    return predict_beside_data(saved.record, points, _question(saved, arguments))


def _rate(saved: Run, arguments: argparse.Namespace) -> Any:
    """How fast the response changes: per unit of an input, or per day for dates."""
    points, question = _asked(saved, arguments)
    if arguments.points is None:
        points, question = distinct(points)[0], _question(saved, arguments)
    return rate_at(saved.record, points, question, arguments.along, arguments.step)


def _aggregate(saved: Run, arguments: argparse.Namespace) -> Any:
    """The mean or the total over each group of points, with its interval."""
    (points, question), by = _asked(saved, arguments), arguments.by
    if arguments.points and by and by not in PERIODS:
        by = read_labels(arguments.points, by, spelling_of(arguments)) or by
    return aggregate_at(saved.record, points, question, by, arguments.how)


def _sample(saved: Run, arguments: argparse.Namespace) -> Any:
    """Joint draws of the response's mean, or with --noise of new observations."""
    points, question = _asked(saved, arguments)
    drawn = sample_at(saved.record, points, arguments.draws, question)
    return drawn.to_dataset().assign_attrs(drawn.attrs, response=saved.data.response.name)


def _zonal(saved: Run, arguments: argparse.Namespace) -> Any:
    """The response's mean over each polygon, by true area."""
    from fifagp_explore.runs.maps.zones import read_zones
    from fifagp_explore.runs.questions.areas import zonal_means

    zones = read_zones(saved.data, arguments.polygons, arguments.by, arguments.layer)
    return zonal_means(
        saved.record, zones, _question(saved, arguments), arguments.above, given_layers(arguments)
    )


def _suggest(saved: Run, arguments: argparse.Namespace) -> pd.DataFrame:
    """Where to measure next: the points that together most reduce the average variance."""
    from fifagp_explore.runs.questions.design import suggested

    candidates = None
    if arguments.points:
        candidates, remark = read_points(arguments.points, saved.data, spelling_of(arguments))
        _remark(remark)
    table = suggested(saved.record, arguments.count, candidates)
    _remark(f"Measuring these would leave {table.attrs['variance_left']:.0%} of the average variance.")
    return table


_POINTS = (
    _flag("points", nargs="?", metavar="POINTS", help="a file with the inputs' columns; default: the data's"),
    add_spelling_arguments,
)
_INTERVAL = (
    _flag("--level", type=float, default=0.95, metavar="P", help="of the interval; default: 0.95"),
    _flag("--original-scale", action="store_true", help="undo --log"),
)
_NOISE = _flag("--noise", action="store_true", help="describe new observations, in place of their mean")
QUESTIONS = {
    "forecast": QuestionCommand(
        _forecast, _flag("steps", type=int, metavar="STEPS", help="how many"), _NOISE, *_INTERVAL
    ),
    "rate": QuestionCommand(
        _rate,
        *_POINTS,
        _flag("--along", metavar="INPUT", help="default: the only one of numbers, or else that of dates"),
        _flag(
            "--step", type=float, metavar="LENGTH", help="the mean rate over this, in place of the derivative"
        ),
        *_INTERVAL,
    ),
    "aggregate": QuestionCommand(
        _aggregate,
        *_POINTS,
        _flag("--by", metavar="GROUPS", help=f"a column, or one of {', '.join(PERIODS)}; default: one group"),
        _flag("--how", choices=HOWS, default="mean", help="default: mean"),
        _NOISE,
        *_INTERVAL,
    ),
    "sample": QuestionCommand(
        _sample,
        *_POINTS,
        _flag("--draws", type=int, metavar="N", help="from each chain; default: all"),
        _NOISE,
    ),
    "zonal": QuestionCommand(
        _zonal,
        _flag("polygons", metavar="POLYGONS", help="GeoJSON, a shapefile or a GeoPackage, perhaps zipped"),
        _flag("--by", metavar="ATTRIBUTE", help="the one that labels the polygons; default: their order"),
        _flag("--above", type=float, metavar="VALUE", help="also give the share of each area above this"),
        _flag("--layer", metavar="NAME", help="of a GeoPackage or a zip; default: the first of polygons"),
        add_layer_argument,
        *_INTERVAL,
    ),
    "suggest": QuestionCommand(
        _suggest,
        _flag("count", nargs="?", type=int, default=5, metavar="COUNT", help="how many; default: 5"),
        _flag("--candidates", dest="points", metavar="POINTS", help="default: all over the data's region"),
        add_spelling_arguments,
    ),
}
