"""Compile the samplers in the background, once a process, so that the page is usable meanwhile."""

import logging
import subprocess
import sys
import threading
import time

import numpy as np

from fifagp_explore.data import from_arrays
from fifagp_explore.results import stream
from fifagp_explore.ui import gate

_lock = threading.Lock()
_started = False
_curves_ready, _all_ready = threading.Event(), threading.Event()
_SECONDS_TO_LOAD = 5.0
_BRIEF = {"chains": 1, "warmup": 0, "draws": 8}


def start() -> None:
    """After the first launch this only loads the compiled code from disk."""
    global _started
    with _lock:
        if not _started:
            _started = True
            threading.Thread(target=_compile, name="fifagp-compile", daemon=True).start()


def wait() -> None:
    start()
    _all_ready.wait()


def is_under_way(for_everything: bool = False) -> bool:
    """Small curves come first, so that the first picture does not wait for the rest."""
    return _started and not (_all_ready if for_everything else _curves_ready).is_set()


def _compile_compression_elsewhere() -> None:
    """It reaches this process through numba's cache. Should that fail, it is compiled here as usual."""
    script = (
        "from fifagp_explore import hodlr, kernels; hodlr.compress(kernels.Matern12(), range(9), "
        "block_size=4)"
    )
    subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, check=False)


def _compile() -> None:
    x, grid = np.linspace(0, 1, 4000), np.argwhere(np.ones((4, 4)))
    scattered = np.random.default_rng(0).random((20, 2))
    few = from_arrays(x[::200], np.sin(9 * x[::200]))
    # numba compiles one function at a time in a process. If this one is slow, it is not loading from the
    # cache.
    helper = threading.Timer(_SECONDS_TO_LOAD, _compile_compression_elsewhere)
    helper.daemon = True
    try:
        helper.start()
        for block_size in (64, 8):  # one block needs no compression
            *_, last = stream(few, length_scales=[0.2], block_size=block_size, **_BRIEF)
            assert last.curve is not None
            helper.cancel()
            helper.join()
        _curves_ready.set()
        for inputs, settings in (
            (x, {"length_scales": [0.2]}),
            (grid, {"terms": 2}),
            (scattered, {"terms": 2}),
        ):
            while gate.SAMPLERS.is_in_use:  # compiling holds the GIL, and would make a run stutter
                time.sleep(0.2)
            *_, last = stream(from_arrays(inputs, np.sin(np.arange(len(inputs)) / 500)), **settings, **_BRIEF)
            assert last.run is not None
            last.run._findings  # noqa: B018
    except Exception:
        # The first real run meets the same fault, and shows it on the page.
        logging.getLogger(__name__).exception("Compiling the sampler failed")
    finally:
        _curves_ready.set()
        _all_ready.set()
