"""Predict from a saved run: at the points in a file, or with --grid over a map."""

import argparse
from typing import Any

from fifagp_explore._types import Floats
from fifagp_explore.cli.inspect import add_spelling_arguments, name_and_value, values_by_name
from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.points import read_exposure, read_points
from fifagp_explore.errors import SettingsError, sentences
from fifagp_explore.runs import Run, open_run, runfile
from fifagp_explore.runs.beside import predict_beside_data
from fifagp_explore.runs.export import check_points_file, write_predictions
from fifagp_explore.runs.maps.cells import map_cells
from fifagp_explore.runs.maps.files import check_grid_file, write_grid
from fifagp_explore.runs.maps.grids import predict_grid, read_mask
from fifagp_explore.runs.prediction import question_of
from fifagp_explore.sampling.mixtures import Question

_OF_A_GRID = ("resolution", "extent", "at", "mask_far", "mask")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="run.nc", help="a saved run")
    add(
        "points",
        nargs="?",
        metavar="POINTS",
        help="a file with the inputs' columns: by name, or else in their order",
    )
    add(
        "--out",
        required=True,
        metavar="predictions.csv",
        help="CSV; NetCDF for .nc; GeoTIFF for a grid's .tif",
    )
    add("--noise", action="store_true", help="describe a new observation, in place of its mean")
    add("--level", type=float, default=0.95, metavar="P", help="of the interval; default: 0.95")
    add("--original-scale", action="store_true", help="undo --log")
    add_spelling_arguments(parser)
    add("--quiet", action="store_true", help="show no progress bar")
    of_a_grid = parser.add_argument_group("a map, in place of POINTS")
    add = of_a_grid.add_argument
    add("--grid", action="store_true", help="predict on a grid; by default the data's own")
    add(
        "--resolution",
        nargs="+",
        type=float,
        metavar="R",
        help="a cell's side, or its two, in the inputs' units",
    )
    add("--extent", nargs=4, metavar=("WEST", "EAST", "SOUTH", "NORTH"), help="the map's edges")
    add_layer_argument(of_a_grid)
    add("--mask-far", action="store_true", help="leave blank the cells that are far from any data")
    add("--mask", metavar="POLYGONS", help="leave blank the cells outside the polygons in this file")


def add_layer_argument(parser: Any) -> None:
    parser.add_argument(
        "--at",
        nargs="+",
        action="extend",
        type=name_and_value,
        metavar="NAME=VALUE",
        help="values of other inputs, such as time",
    )


def given_layers(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: values if values[1:] else values[0] for name, values in values_by_name(arguments.at).items()
    }


def spelling_of(arguments: argparse.Namespace) -> LoadChoices:
    return LoadChoices(
        day_first=arguments.day_first, year_first=arguments.year_first, decimal=arguments.decimal
    )


def read_question(
    saved: Run, question: Question, arguments: argparse.Namespace
) -> tuple[Floats, Question, str]:
    """The points in the file, the question with their exposures, and any remark on them."""
    points, remark = read_points(arguments.points, saved.data, spelling_of(arguments))
    exposures = read_exposure(arguments.points, saved.data, spelling_of(arguments))
    return points, question if exposures is None else question._replace(exposures=exposures), remark


def run(arguments: argparse.Namespace) -> None:
    if arguments.grid == (arguments.points is not None):
        raise SettingsError("Give either a file of points, or --grid.")
    if not arguments.grid and (idle := [name for name in _OF_A_GRID if getattr(arguments, name)]):
        raise SettingsError(
            f"--{idle[0].replace('_', '-')} describes a grid. Give --grid in place of the points."
        )
    runfile.check_writable(arguments.out, *filter(None, (arguments.run, arguments.points, arguments.mask)))
    saved = open_run(arguments.run)
    question = question_of(saved.data, arguments.noise, arguments.level, arguments.original_scale)
    count, remarks = (_on_grid if arguments.grid else _at_points)(saved, question, arguments)
    print(with_flags(sentences(f"Saved {count:,} predictions in {arguments.out}.", *filter(None, remarks))))


def _at_points(saved: Run, question: Question, arguments: argparse.Namespace) -> tuple[int, list[str]]:
    check_points_file(arguments.out)
    points, question, remark = read_question(saved, question, arguments)
    prediction = predict_beside_data(saved.record, points, question, progress=not arguments.quiet)
    write_predictions(saved.data, prediction, arguments.out)
    return len(points), [remark, prediction.attrs.get("warning", "")]


def _on_grid(saved: Run, question: Question, arguments: argparse.Namespace) -> tuple[int, list[str]]:
    cells = map_cells(saved.data, arguments.resolution, arguments.extent, given_layers(arguments))
    check_grid_file(cells, arguments.out)
    mask = read_mask(saved.data, arguments.mask)
    grid = predict_grid(saved.record, cells, question, arguments.mask_far, not arguments.quiet, mask)
    write_grid(saved.data, cells, grid, arguments.out)
    shape = f"The grid is {' by '.join(f'{size:,}' for size in cells.shape)}."
    return int(grid["mean"].count()), [shape, *(mask.notes if mask else ()), grid.attrs.get("warning", "")]
