"""On the user's own machine, their recent files and their last run are kept on disk for the next launch."""

import json
import logging
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_state_path

from fifagp_explore.data.readers.files import File
from fifagp_explore.runs import Run

FOLDER_VARIABLE = "FIFAGP_STATE_DIR"
LAST_RUN = "last-run"  # its token, and the stem of its file
MOST_FILES = 4
_INDEX = "recent.json"


class Stored(NamedTuple):
    """`path` is the user's own file, or the copy of an upload."""

    token: str
    label: str
    path: str


class Store:
    """Writing is done on another thread. A full or read-only disk costs only the keeping."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()

    @classmethod
    def of_this_user(cls) -> "Store":
        return cls(Path(os.environ.get(FOLDER_VARIABLE) or user_state_path("fifagp-explore")))

    def entries(self) -> list[Stored]:
        """The newest first, and only those that are still there."""
        try:
            listed = [
                Stored(*map(str, each)) for each in json.loads((self._folder / _INDEX).read_text("utf-8"))
            ]
        except (OSError, ValueError, TypeError):
            return []
        return [each for each in listed if Path(each.path).exists()]

    def keep_file(self, token: str, label: str, origin: File | str | os.PathLike[str]) -> None:
        def write() -> Path:
            if not isinstance(origin, File):
                return Path(origin).resolve()
            (folder := self._folder / "uploads" / token).mkdir(parents=True, exist_ok=True)
            (copy := folder / (Path(origin.name).name or "data")).write_bytes(origin.read())
            return copy

        self._in_background(token, label, write)

    def keep_run(self, run: Run) -> None:
        def write() -> Path:
            run.save(path := self._folder / f"{LAST_RUN}.nc")
            return path

        self._in_background(LAST_RUN, f"Last run: {run.data.title or 'your data'}", write)

    def _in_background(self, token: str, label: str, write: Callable[[], Path]) -> None:
        def work() -> None:
            try:
                with self._lock:
                    self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                    self._list(Stored(token, label, str(write())))
            except Exception as error:
                logging.getLogger(__name__).warning("Could not keep %s for the next launch: %s", label, error)

        threading.Thread(target=work, name="fifagp-keep").start()  # no daemon, so that Ctrl-C lets it finish

    def _list(self, new: Stored) -> None:
        every = [
            new,
            *(each for each in self.entries() if new.token != each.token and new.label != each.label),
        ]
        files = [each for each in every if each.token != LAST_RUN][:MOST_FILES]
        kept = [each for each in every if each.token == LAST_RUN or each in files]
        (draft := self._folder / f"{_INDEX}.{os.getpid()}").write_text(json.dumps(kept), "utf-8")
        draft.replace(self._folder / _INDEX)
        for folder in self._folder.glob("uploads/*"):
            if folder.name not in {each.token for each in kept}:
                shutil.rmtree(folder, ignore_errors=True)


STORE: Store | None = None  # `serve` sets it, unless others can reach the server
