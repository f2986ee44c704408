"""The `fifagp-explore` command: arguments to calls."""

import argparse
import sys
from collections.abc import Sequence

from fifagp_explore.cli import app, inspect
from fifagp_explore.errors import DataError, SettingsError

_PROGRAM = "fifagp-explore"
_COMMANDS = {"inspect": inspect}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, or the app if the first argument names none. Returns the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = words.pop(0) if words and words[0] in _COMMANDS else ""
    command = _COMMANDS.get(name, app)
    parser = argparse.ArgumentParser(
        prog=f"{_PROGRAM} {name}".strip(),
        description=command.__doc__,
        epilog=None if name else f"Also: `{_PROGRAM} inspect FILE` shows how a file is read.",
    )
    command.add_arguments(parser)
    try:
        command.run(parser.parse_args(words))
    except (DataError, SettingsError) as problem:
        print(f"{_PROGRAM}: {problem}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
