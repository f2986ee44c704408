"""Predict from a saved run, at the points in a table."""

import argparse

from fifagp_explore.cli.inspect import add_spelling_arguments
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.points import read_points
from fifagp_explore.runs import open_run, runfile
from fifagp_explore.runs.export import write_predictions
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.sampling.mixtures import Question, checked_level


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="run.nc", help="a saved run")
    add("points", metavar="POINTS", help="a table with the inputs' columns: by name, or else in their order")
    add("--out", required=True, metavar="predictions.csv", help="CSV, or NetCDF if the name ends in .nc")
    add("--noise", action="store_true", help="describe a new observation, in place of its mean")
    add("--level", type=float, default=0.95, metavar="P", help="of the interval; default: 0.95")
    add_spelling_arguments(parser)
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> None:
    runfile.check_writable(arguments.out, arguments.run, arguments.points)
    saved = open_run(arguments.run)
    choices = LoadChoices(
        day_first=arguments.day_first, year_first=arguments.year_first, decimal=arguments.decimal
    )
    points = read_points(arguments.points, saved.data, choices)
    question = Question(arguments.noise, checked_level(arguments.level))
    prediction = predict_at(saved.record, points, question, progress=not arguments.quiet)
    write_predictions(saved.data, prediction, arguments.out)
    print(
        f"Saved {len(points):,} predictions in {arguments.out}. {prediction.attrs.get('warning', '')}".strip()
    )
