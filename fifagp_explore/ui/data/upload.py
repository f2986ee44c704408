"""An upload button that counts bytes on the server, where the stock widget trusts the browser."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from fifagp_explore.data import limits
from fifagp_explore.errors import DataError

CHUNK_BYTES = 2_000_000  # small enough that decoding one does not hold up other tabs
UNREADABLE = "The browser could not read that. Choose one file; zip a Zarr folder first."


class Receiver:
    """Collects the chunks of one file at a time, and lets go of them as soon as they pass the limit."""

    def __init__(self, on_file: Callable[[str, bytes], None], on_problem: Callable[[str], None]) -> None:
        self._on_file, self._on_problem = on_file, on_problem
        self._start()

    def receive(self, message: dict[str, Any]) -> bool:
        """Take one message of the widget's protocol. Returns whether the upload is over."""
        status = message.get("status")
        if status == "initializing":
            self._start()
        elif status == "upload_event" and not self._problem:
            self._add(message)
        elif status == "error":
            is_too_large = "exceeds maximum" in str(message.get("error"))
            self._on_problem(limits.UPLOAD_TOO_LARGE if is_too_large else UNREADABLE)
            self._start()
        elif status == "finished":
            self._finish()
        return status == "finished"

    def _start(self) -> None:
        self._name, self._problem, self._size, self._expected = "", "", 0, 0
        self._chunks: dict[int, bytes] = {}

    def _add(self, message: dict[str, Any]) -> None:
        name, chunk = str(message["name"]), bytes(message["data"])
        self._size += len(chunk)
        try:
            limits.check_upload(self._size)
            if self._chunks and name != self._name:
                raise DataError("Several files were dropped at once. Upload one, or zip a Zarr folder first.")
        except DataError as problem:
            self._problem, self._chunks = str(problem), {}
        else:
            self._name, self._expected = name, int(message["total_chunks"])
            self._chunks[int(message["chunk"])] = chunk

    def _finish(self) -> None:
        if self._problem:
            self._on_problem(self._problem)
        elif not self._chunks:
            self._on_problem("The file is empty. Download or export it again.")
        elif len(self._chunks) != self._expected:
            self._on_problem("Part of the upload was lost. Upload the file again.")
        else:
            self._on_file(self._name, b"".join(chunk for _, chunk in sorted(self._chunks.items())))
        self._start()


class UploadButton(pmui.FileInput):
    """Hands the file's messages to a `Receiver`, and keeps no copy of the file."""

    def __init__(self, receiver: Receiver, **params: Any) -> None:
        super().__init__(chunk_size=CHUNK_BYTES, max_file_size=limits.UPLOAD_BYTES, **params)
        self._receiver = receiver

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if self._receiver.receive(message):
            self._send_msg({"status": "finished"})
