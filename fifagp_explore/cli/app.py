"""See and fit Gaussian processes in the browser."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="data to open in place of the CO2 sample")
    parser.add_argument(
        "--port", type=int, metavar="N", help="default: 5006, or any free port if that is taken"
    )
    parser.add_argument(
        "--address", default="127.0.0.1", metavar="A", help="default: 127.0.0.1, this computer only"
    )
    parser.add_argument("--no-browser", action="store_true", help="print the address, and open no browser")


def run(arguments: argparse.Namespace) -> None:
    from fifagp_explore.ui.server import (
        serve,
    )  # Panel takes seconds to import, and other commands need none of it

    serve(arguments.file, arguments.port, arguments.address, not arguments.no_browser)
