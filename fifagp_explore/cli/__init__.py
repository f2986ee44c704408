"""The `fifagp-explore` command: arguments to calls."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Any

from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.errors import DataError, SettingsError

_PROGRAM = "fifagp-explore"
_COMMANDS = ("inspect", "fit", "predict", "compare", "validate", "report")
_QUESTIONS = ("forecast", "rate", "aggregate", "sample", "zonal", "suggest")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, or the app if the first argument names none. Returns the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # argparse takes -1e30 for a flag, unless something comes before the sign.
    words = [f" {word}" if re.fullmatch(r"-[\d.]+[eE][-+]?\d+", word) else word for word in words]
    name = words.pop(0) if words and words[0] in _COMMANDS + _QUESTIONS else ""
    command = _command(name)
    parser = argparse.ArgumentParser(
        prog=f"{_PROGRAM} {name}".strip(),
        description=command.__doc__,
        epilog=None
        if name
        else f"Other commands, each with its own --help: {', '.join(_COMMANDS + _QUESTIONS)}.",
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {version(_PROGRAM)}")
    command.add_arguments(parser)
    try:
        # Only the intermixed parser finds an optional file that follows a flag.
        is_intermixed = name in ("predict", *_QUESTIONS)
        command.run((parser.parse_intermixed_args if is_intermixed else parser.parse_args)(words))
    except (DataError, SettingsError) as problem:
        print(f"{_PROGRAM}: {with_flags(problem)}", file=sys.stderr)
        return 1
    except OSError as problem:
        print(f"{_PROGRAM}: {problem}. Check the path and the free space.", file=sys.stderr)
        return 1
    except MemoryError as problem:
        print(
            f"{_PROGRAM}: Out of memory. {problem}. Ask for fewer draws, or use less data.", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _command(name: str) -> Any:
    """Each is imported when it is wanted, so that the app starts its compilers before the slow imports."""
    if name in _QUESTIONS:
        return import_module(f"{__name__}.questions").QUESTIONS[name]
    return import_module(f"{__name__}.{name or 'app'}")
