"""A text progress bar, which works in terminals and in notebooks alike."""

import sys
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):
    monitor_interval = 0  # or tqdm leaves a thread running for good


def progress_bar(wanted: bool | None, unit: str, total: int | None = None) -> Any:
    """None shows one if someone is watching, and the work takes over a second."""
    is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    is_shown = is_watched if wanted is None else wanted
    return _Bar(total=total, disable=not is_shown, delay=0 if wanted else 1, unit=unit, miniters=0)
