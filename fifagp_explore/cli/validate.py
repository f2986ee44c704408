"""Cross-validate a saved run, and print its scores beside a naive baseline's."""

import argparse
import json

from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.data.readers.stores import NETCDF_LIBRARY
from fifagp_explore.diagnostics.folds import AUTO, SCHEMES
from fifagp_explore.runs import open_run, runfile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="run.nc", help="a saved run")
    add("--scheme", choices=(AUTO, *SCHEMES), default=AUTO, help="default: the one that suits the data")
    add("--horizon", type=int, metavar="N", help="how many steps each rolling origin forecasts")
    add("--json", action="store_true", help="print JSON")
    add("--log-likelihood", metavar="FILE.nc", help="also save the draws for ArviZ's loo and compare")
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> None:
    if arguments.log_likelihood:
        runfile.check_writable(arguments.log_likelihood, arguments.run)
    saved = open_run(arguments.run)
    scores = saved.validate(arguments.scheme, arguments.horizon, progress=not arguments.quiet and None)
    if arguments.json:
        print(json.dumps(scores.to_dict() | scores.attrs, indent=2))
    else:
        table = scores.to_string(float_format="{:.4g}".format)
        print(scores.attrs["method"], table, *map(with_flags, scores.attrs["warnings"]), sep="\n")
    if arguments.log_likelihood:
        tree = saved.to_datatree(log_likelihood=True)
        with NETCDF_LIBRARY:
            tree.to_netcdf(arguments.log_likelihood, engine="netcdf4")
