"""The folder of finished fits, from which a job resumes.

A fit is a run's file and a short JSON synopsis. Their name ends in a digest of the label, the data and the
settings, so a fit of anything else is neither reused nor written over.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import weakref
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from fifagp_explore.data import Data
from fifagp_explore.data.description import arrays_of, describe
from fifagp_explore.data.groups import label_text
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.runs.run import Run

_DIGEST_LETTERS = 16  # 64 bits, so that no two fits of one label share a name by chance
_LABEL_LETTERS = 40  # at four bytes each, still within any file system's longest name
_NO_PART_IN_A_FIT = ("data_notes", "note_parts", "title")


class Fitted(NamedTuple):
    """A finished fit as it travels from a worker, which need not share a disk with the caller."""

    content: bytes
    synopsis: dict[str, Any]

    @classmethod
    def of(cls, run: Run) -> "Fitted":
        with tempfile.TemporaryDirectory() as folder:
            run.save(path := Path(folder, "run.nc"))
            content = path.read_bytes()
        synopsis = {"rows": len(run.data.y), "model": run.model, "warnings": run.warnings}
        return cls(content, synopsis | {"sha256": hashlib.sha256(content).hexdigest()})


def name_for(label: Any, data: Data, settings: Settings) -> str:
    """Without a suffix. The size of the cache changes no draw, and so does not count."""
    about = {key: each for key, each in describe(data).items() if key not in _NO_PART_IN_A_FIT}
    arrays = arrays_of(data)
    stated = [label_text(label), about, asdict(replace(settings, cache_mb=1)), list(arrays)]
    digest = hashlib.sha256(json.dumps(stated).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    readable = re.sub(r"[^\w-]+", "_", label_text(label).replace(".", "p"))[:_LABEL_LETTERS].lstrip("-")
    return f"{readable}-{digest.hexdigest()[:_DIGEST_LETTERS]}".lstrip("-")


class Folder:
    """With no path it is a temporary one, which lasts for as long as this object."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.is_temporary = path is None
        self.path = Path(tempfile.mkdtemp(prefix="fifagp-") if path is None else path).expanduser().resolve()
        if self.is_temporary:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as problem:
            raise SettingsError(
                f"Cannot keep the runs in {path} ({problem.strerror}). Name a folder that can be written to."
            ) from problem

    def run_file(self, name: str) -> Path:
        return self.path / f"{name}.nc"

    def synopsis(self, name: str) -> dict[str, Any]:
        return json.loads((self.path / f"{name}.json").read_bytes())

    def has(self, name: str) -> bool:
        """Not if either file is cut short or damaged, as when the job was killed while it wrote them."""
        try:
            return (
                self.synopsis(name)["sha256"] == hashlib.sha256(self.run_file(name).read_bytes()).hexdigest()
            )
        except (OSError, ValueError, LookupError, TypeError):
            return False

    def keep(self, name: str, fitted: Fitted) -> None:
        self.run_file(name).write_bytes(fitted.content)
        (self.path / f"{name}.json").write_text(json.dumps(fitted.synopsis))
