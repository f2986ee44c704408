"""Compile the sampler in the background, once a process, so that the page is usable meanwhile."""

import logging
import threading

import numpy as np

from fifagp_explore.data import from_arrays
from fifagp_explore.results import fit

_lock = threading.Lock()
_started = False
_finished = threading.Event()


def start() -> None:
    """After the first launch this only loads the compiled code from disk."""
    global _started
    with _lock:
        if not _started:
            _started = True
            threading.Thread(target=_compile, name="fifagp-compile", daemon=True).start()


def is_under_way() -> bool:
    return _started and not _finished.is_set()


def _compile() -> None:
    try:
        x = np.linspace(0, 1, 20)
        run = fit(
            from_arrays(x, np.sin(9 * x)), length_scales=[0.2], block_size=8, chains=1, warmup=0, draws=8
        )
        run.summary()
    except Exception:
        # The first real run meets the same fault, and shows it on the page.
        logging.getLogger(__name__).exception("Compiling the sampler failed")
    finally:
        _finished.set()
