"""Measure what each tolerance, block size or number of neighbours does to the posterior."""

import argparse

from fifagp_explore.cli.inspect import add_reading_arguments, read
from fifagp_explore.cli.settings import add_setting_arguments, executor_from, settings_from
from fifagp_explore.comparing import compare
from fifagp_explore.runs import runfile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    add = parser.add_argument
    add("--tolerances", nargs="+", type=float, metavar="X", help="default: 1e-2 1e-4 1e-6 1e-8 1e-10")
    add("--block-sizes", nargs="+", type=int, metavar="N", help="each is tried at each tolerance")
    add("--neighbours", nargs="+", type=int, metavar="N", help="try the sparse solver with each")
    add(
        "--compressed",
        nargs="+",
        type=float,
        metavar="X",
        help="add the compressed GP at these Frobenius tolerances",
    )
    add("--full-chains", action="store_true", help="also make a whole run at each setting")
    add("--out", metavar="table.csv", help="save the table too")
    add_setting_arguments(parser, omitted="neighbours")


def run(arguments: argparse.Namespace) -> None:
    settings, data = settings_from(arguments), read(arguments).data
    assert data is not None
    if arguments.out:
        runfile.check_writable(arguments.out, arguments.file)
    chosen = {name: getattr(arguments, name) for name in ("block_sizes", "compressed", "full_chains")}
    with executor_from(arguments) as executor:
        comparison = compare(data, arguments.tolerances, executor=executor, **chosen, **settings)
    print(comparison)
    for label, each in comparison.runs.items():
        print(f"\n{label}\n{each.summary()[:3].to_string(float_format='{:.4g}'.format)}")
    if arguments.out:
        comparison.table.to_csv(arguments.out, index=False)
