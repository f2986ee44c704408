"""See and fit Gaussian processes in the browser."""

import argparse

from fifagp_explore.errors import positive_number, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="data or a saved run to open in place of the CO2 sample"
    )
    parser.add_argument(
        "--port", type=int, metavar="N", help="default: 5006, or any free port if that is taken"
    )
    parser.add_argument(
        "--address", default="127.0.0.1", metavar="A", help="default: 127.0.0.1, this computer only"
    )
    parser.add_argument("--no-browser", action="store_true", help="print the address, and open no browser")
    parser.add_argument(
        "--forget", action="store_true", help="keep no recent files or last run on disk, and offer none"
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a name that people will reach this server by",
    )
    parser.add_argument(
        "--samplers", type=int, metavar="N", help="how many may run at once; default: one a core"
    )
    parser.add_argument(
        "--memory", type=float, metavar="MB", help="the most that one tab's run may take; default: 4000"
    )


def run(arguments: argparse.Namespace) -> None:
    print("Starting fifagp-explore…", flush=True)  # the imports take seconds
    from fifagp_explore.ui.serving import compiling

    compiling.start_children()
    from fifagp_explore.ui.serving import gate

    if arguments.samplers is not None:
        gate.SAMPLERS.places = whole_number("--samplers", arguments.samplers, 1)
    if arguments.memory is not None:
        gate.TAB_MB = positive_number("--memory", arguments.memory)
    from fifagp_explore.ui.serving import server

    server.serve(
        arguments.file,
        arguments.port,
        arguments.address,
        not arguments.no_browser,
        arguments.allow_host,
        not arguments.forget,
    )
