"""The public interface of whichever copy of the package is imported, as plain lists.

At a release, `python tests/interface.py > tests/fixtures/interface_N.json` records it.
"""

import argparse
import inspect
import json
from contextlib import suppress
from unittest import mock

import numpy as np

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.ui.controls import Controls

COMMANDS = ("", "inspect", "fit", "predict", "compare")
# Programs are handed these, and never construct them.
RESULTS = ("Run", "Snapshot", "Comparison", "Matrix", "Factor", "Block")
_NOT_IN_URLS = ("name", "box", "grid_factor", "automatic_grid")


def public_names():
    found = {name: getattr(fx, name) for name in [*fx.__all__, "Regressor"]}
    for module in ("hodlr", "kernels"):
        own = found.pop(module)
        names = getattr(own, "__all__", None) or [
            name for name, each in vars(own).items() if inspect.isclass(each) and issubclass(each, own.Kernel)
        ]
        found |= {f"{module}.{name}": getattr(own, name) for name in names}
    return found


def arguments(function):
    """As they are written, with a position for those that can be given by one."""
    listed = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            position = "*" if each.kind == each.KEYWORD_ONLY else place
            default = "" if each.default is each.empty else f"={each.default!r}"
            listed.append(f"{position} {each.name}{default}")
    return listed


def signatures():
    found = {}
    for name, each in public_names().items():
        is_error = inspect.isclass(each) and issubclass(each, Exception)
        if is_error:
            found[name] = [f"is a {base.__name__}" for base in each.__mro__[1:-2]]
            continue
        found[name] = [] if name.rpartition(".")[2] in RESULTS or not callable(each) else arguments(each)
        for member, value in vars(each).items() if inspect.isclass(each) else ():
            if not member.startswith(("_", "set_")) and inspect.isfunction(value):
                found[f"{name}.{member}"] = arguments(value)
    return found


def flags(command):
    parse = mock.create_autospec(argparse.ArgumentParser.parse_args, side_effect=KeyError)
    parsers = {"parse_args": parse, "parse_intermixed_args": parse}
    with mock.patch.multiple(argparse.ArgumentParser, **parsers), suppress(KeyError):
        main([command] if command else [])
    usage = parse.call_args.args[0].format_usage()
    return sorted({word.strip("[]") for word in usage.split() if word.lstrip("[").startswith("--")})


def url_parameters():
    listed = ["sample", "page", "lesson"]
    for name in Controls.param:
        options = getattr(Controls.param[name], "objects", None)
        if name not in _NOT_IN_URLS:
            listed += [f"{name}={option}" for option in options] if options else [name]
    return listed


def shapes(result):
    return [f"{name} {each.dims}" for name, each in result.variables.items()]


def results():
    x = np.linspace(0, 5, 24)
    kinds = {
        "curve": (fx.from_arrays(x, np.sin(x) + 0.1 * np.cos(40 * x)), [1.0], {}),
        "sum": (fx.from_arrays(np.argwhere(np.ones((6, 4))), np.sin(x)), [[1.0, 1.0]], {"terms": 2}),
    }
    found = {}
    for kind, (data, points, settings) in kinds.items():
        *_, last = fx.stream(data, warmup=4, draws=8, **settings)
        run = last.run
        found[f"{kind} predict"] = shapes(run.predict(points))
        found[f"{kind} sample"] = shapes(run.sample(points).to_dataset())
        found[f"{kind} summary"] = [*run.summary().columns, *run.summary().index]
        found[f"{kind} traces"] = [f"{name} {values.ndim}" for name, values in run.traces().items()]
        for name, group in run.to_datatree().children.items():
            found[f"{kind} {name}"] = shapes(group)
        if kind == "curve":
            comparison = fx.compare(data, [1e-2, 1e-8])
            found["comparison"] = [*comparison.table.columns, *comparison.hyperparameters]
            matrix = fx.hodlr.compress(fx.kernels.Matern12(), x, block_size=8)
            handed = [
                data,
                run,
                last,
                last.curve,
                comparison,
                matrix,
                matrix.factorize(0.1),
                matrix.blocks[0],
            ]
            for each in handed:
                found[f"members of {type(each).__name__}"] = [name for name in dir(each) if name[0] != "_"]
    return found


def interface():
    commands = {f"fifagp-explore {command}".strip(): flags(command) for command in COMMANDS}
    return signatures() | commands | {"URL": url_parameters()} | results()


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
