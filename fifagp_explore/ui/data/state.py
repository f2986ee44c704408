"""The data of one browser tab, and the choices that led to it."""

import logging
import os
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import panel as pn
import param
from panel.io.state import set_curdoc

from fifagp_explore.data import Data, limits, sample_data
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import Reading, examine
from fifagp_explore.data.samples import SAMPLES
from fifagp_explore.errors import DataError, Message
from fifagp_explore.runs import Run, runfile

log = logging.getLogger(__name__)


class ReadRequest(NamedTuple):
    source: Any
    choices: LoadChoices
    sample: str | None = None
    run: Run | None = None  # the saved run that the data came in


class DataState(param.Parameterized):
    """A store that the picker and the page share. Others need only watch `data`."""

    data = param.ClassSelector(class_=Data, doc="The last data that were read without a problem.")
    reading = param.ClassSelector(class_=Reading, doc="The source on show, which may still have a problem.")
    message = param.String(doc="Why the latest file or choice gave no data; empty if it did.")
    busy = param.Boolean(doc="Whether a file is being read.")

    def __init__(self, data: Data | None = None, **params: Any) -> None:
        source = sample_data("co2") if data is None else data
        sample = next((name for name, each in SAMPLES.items() if each.title == source.title), None)
        self._shown = self._wanted = ReadRequest(source, LoadChoices(), sample)
        self._one_at_a_time = threading.Lock()
        super().__init__(data=source, reading=examine(source, LoadChoices()), **params)

    @property
    def choices(self) -> LoadChoices:
        return self._shown.choices

    @property
    def sample(self) -> str | None:
        """The name of the sample on show, if it is one."""
        return self._shown.sample

    @property
    def origin(self) -> Any:
        """A path, an uploaded `File`, or `Data`."""
        return self._shown.source

    @property
    def run(self) -> Run | None:
        """The saved run that was opened, for as long as its data are unchanged."""
        run = self._shown.run
        return run if run is not None and self.data is run.data else None

    @property
    def has_rivals(self) -> bool:
        """Whether the columns were guessed, and other readings of the table were close."""
        is_guessed = self.choices.x is None and self.choices.y is None
        return is_guessed and self.reading.data is not None and bool(self.reading.roles.rivals)

    def copy(self) -> "DataState":
        """With the same source and choices, and no watchers."""
        copied = DataState()
        copied._shown = copied._wanted = self._shown
        copied.param.update(data=self.data, reading=self.reading, message=self.message)
        return copied

    def restore(self, other: "DataState") -> None:
        """Go back to a `copy`."""
        self._shown = self._wanted = other._shown
        self.param.update(data=other.data, reading=other.reading, message=other.message, busy=False)

    def open(self, path: str | os.PathLike[str]) -> None:
        """Open a file on the server. No widget calls this, so a browser cannot name a path.

        Raises:
            DataError: Unless the file only waits for a choice that the Data page offers, such as a slice.
        """
        request = _unpacked(ReadRequest(path, LoadChoices()))
        reading = examine(request.source, request.choices)
        if reading.problem and not reading.needs_a_choice:
            raise DataError(reading.problem)
        self._wanted = request
        self._show(request, reading)

    def use_sample(self, name: str) -> None:
        self._read(ReadRequest(sample_data(name), LoadChoices(), name))

    def upload(self, name: str, content: bytes) -> None:
        try:
            limits.check_upload(len(content))
        except DataError as problem:
            self.message = str(problem)
        else:
            self._read(ReadRequest(File(name, content), LoadChoices()))

    def choose(self, **changes: Any) -> None:
        """Read the source on show again, with some fields of `LoadChoices` changed."""
        # A choice that is still being read must not be lost to the next one.
        latest = self._wanted if self._wanted.source is self._shown.source else self._shown
        self._read(latest._replace(choices=replace(latest.choices, **changes)))

    def _read(self, request: ReadRequest) -> None:
        self._wanted = request
        document = pn.state.curdoc
        if isinstance(request.source, Data) or document is None or document.session_context is None:
            self._show(*self._attempt(request))
            return
        self.busy = True
        threading.Thread(target=self._read_aside, args=(request, document), daemon=True).start()

    def _read_aside(self, request: ReadRequest, document: Any) -> None:
        """Read off the server's event loop, then return to it: only there may the page be changed."""
        with self._one_at_a_time:
            if request is not self._wanted:
                return
            request, outcome = self._attempt(request)
        if document.session_context is not None and not document.session_context.destroyed:
            document.add_next_tick_callback(partial(self._show_in, document, request, outcome))

    def _show_in(self, document: Any, request: ReadRequest, outcome: Reading | str) -> None:
        with set_curdoc(document):
            if pn.state.loaded:
                self._show(request, outcome)
            else:  # Panel discards changes to widgets until the page is drawn, and an upload can be quicker
                pn.state.onload(partial(self._show, request, outcome))

    def _show(self, request: ReadRequest, outcome: Reading | str) -> None:
        if request is not self._wanted:
            return
        if isinstance(outcome, str):
            self._wanted = self._shown
            self.param.update(message=outcome, busy=False)
            return
        self._shown = request
        changes = {"reading": outcome, "message": outcome.problem, "busy": False}
        if request.run is not None and request.choices == LoadChoices():
            changes["data"] = request.run.data
        elif outcome.data is not None and not _are_same(outcome.data, self.data):
            changes["data"] = outcome.data
        self.param.update(changes)

    def _attempt(self, request: ReadRequest) -> tuple[ReadRequest, Reading | str]:
        try:
            unpacked = _unpacked(request)
            reading = examine(unpacked.source, unpacked.choices)
        except DataError as problem:
            return request, Message(problem)
        except Exception as problem:
            log.exception("Reading failed")
            return (
                request,
                f"Reading failed unexpectedly ({type(problem).__name__}). The server's log has the details.",
            )
        if self._wanted is request:
            self._wanted = unpacked
        return unpacked, reading


def _unpacked(request: ReadRequest) -> ReadRequest:
    """A saved run's data in place of its file."""
    source = request.source
    if isinstance(source, Data):
        return request
    file = source if isinstance(source, File) else File(Path(source).name, Path(source))
    if not runfile.is_run(file):
        return request
    run = Run(runfile.read(file))
    return ReadRequest(run.data, LoadChoices(), run=run)


def _are_same(new: Data, old: Data) -> bool:
    """A choice that changes nothing must not restart a run."""
    if (new.title, new.inputs, new.response, new.crs) != (old.title, old.inputs, old.response, old.crs):
        return False
    if [each.zone for each in new.inputs] != [each.zone for each in old.inputs]:
        return False
    arrays = ("x", "y", "error", "censored", "exposure")
    return all(np.array_equal(getattr(new, name), getattr(old, name)) for name in arrays)
