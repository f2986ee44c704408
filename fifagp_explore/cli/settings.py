"""The flags that `fit` and `compare` share: the settings, and where to run."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np

from fifagp_explore.errors import SettingsError
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model import Priors, Settings
from fifagp_explore.model.joint.formula import NOISES, SOLVERS
from fifagp_explore.model.likelihoods import LIKELIHOODS
from fifagp_explore.model.settings import METHODS

_NUMBERS = {
    "period": (float, "of the periodic kernel"),
    "tolerance": (float, "the most that a matrix entry may be off"),
    "block-size": (int, "the largest dense block"),
    "neighbours": (int, "the sparse solver's accuracy"),
    "signal-sd": (float, "hold the signal's sd fixed"),
    "noise-sd": (float, "hold the noise's sd fixed"),
    "chains": (int, "independent chains"),
    "warmup": (int, "iterations that each chain discards"),
    "draws": (int, "iterations that each chain keeps"),
    "seed": (int, "fixes the result"),
    "cache-mb": (float, "memory for matrices"),
}


def add_setting_arguments(parser: argparse.ArgumentParser, omitted: str = "") -> None:
    """`omitted` is a number that the command has its own argument for."""
    add, defaults = parser.add_argument_group("settings, in the data's units").add_argument, Settings()
    add("--kernel", choices=list(KERNELS), help=f"default: {defaults.kernel}")
    add("--likelihood", choices=list(LIKELIHOODS), help=f"default: {defaults.likelihood}")
    add(
        "--bounds",
        nargs=2,
        type=lambda text: None if text.lower() == "none" else float(text),
        metavar=("LEAST", "GREATEST"),
        help='of the response; "none" for an open end',
    )
    add("--noise", choices=NOISES, help="default: normal, or chosen under --model auto")
    add("--solver", choices=SOLVERS, help="default: hodlr, or chosen under --model auto")
    add("--method", choices=METHODS, help=f"default: {defaults.method}")
    add(
        "--model",
        metavar="FORMULA",
        help='auto, a joint model, or a sum of products such as "a + b + 3 * a * b"',
    )
    add(
        "--terms",
        type=lambda text: int(text) if text.isdigit() else text,
        metavar="N",
        help="how many products; default: auto",
    )
    add(
        "--condense",
        action=argparse.BooleanOptionalAction,
        help="let a few points stand for many; default: on",
    )
    add("--length-scales", nargs="+", type=float, metavar="L", help="the grid; default: chosen from the data")
    add(
        "--log-grid",
        nargs=3,
        type=float,
        metavar=("LEAST", "GREATEST", "COUNT"),
        help="a grid that is even in logs",
    )
    for name in ("noise", "signal"):
        add(
            f"--{name}-prior",
            nargs=2,
            type=float,
            metavar=("A", "B"),
            help=f"the gamma prior of the {name}'s precision",
        )
    for name, (kind, about) in _NUMBERS.items():
        if name == omitted:
            continue
        default = getattr(defaults, name.replace("-", "_"))
        add(
            f"--{name}",
            type=kind,
            metavar="N" if kind is int else "X",
            help=about if default is None else f"{about}; default: {default}",
        )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")


def settings_from(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {
        field.name: value
        for field in fields(Settings)
        if (value := getattr(arguments, field.name, None)) is not None
    }
    if arguments.log_grid:
        least, greatest, count = arguments.log_grid
        if "length_scales" in given or not (
            0 < least <= greatest < np.inf and 1 <= count <= 1e5 and count.is_integer()
        ):
            raise SettingsError(
                "--log-grid takes two rising positive numbers and a count, in place of --length-scales."
            )
        given["length_scales"] = np.geomspace(least, greatest, int(count))
    if arguments.noise_prior or arguments.signal_prior:
        given["priors"] = Priors(arguments.noise_prior, arguments.signal_prior)
    return given


@contextmanager
def executor_from(arguments: argparse.Namespace) -> Iterator[Any]:
    if arguments.scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as problem:
        raise SettingsError('--scheduler needs Dask: pip install "fifagp-explore[dask]".') from problem
    try:
        client = Client(arguments.scheduler, timeout=10)
    except (OSError, ValueError) as problem:
        raise SettingsError(
            f"No Dask scheduler answers at {arguments.scheduler}. Check the address."
        ) from problem
    with client:
        yield client
