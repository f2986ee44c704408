"""The user's own data that a tab has shown, so that the Data menu and Back can return to them."""

import secrets
from pathlib import Path
from typing import Any, NamedTuple

from fifagp_explore.data import Data
from fifagp_explore.data.samples import SAMPLES
from fifagp_explore.errors import DataError
from fifagp_explore.ui.data.state import DataState
from fifagp_explore.ui.serving import keeping
from fifagp_explore.ui.shelf import RunShelf

_TITLES = {sample.title for sample in SAMPLES.values()}


class Work(NamedTuple):
    """What the user had done with some data: `controls` is from `Controls.saved`."""

    data: Data
    controls: dict[str, Any]
    shelf: RunShelf


class Own(NamedTuple):
    label: str
    state: DataState
    work: Work | None = None


class RecentData:
    """Each has a token for the tab's address. It is random, so a link says nothing of the data."""

    def __init__(self, source: DataState, earlier: "RecentData | None" = None) -> None:
        self._source = source
        self._own: dict[str, Own] = dict(earlier._own) if earlier else {}  # the newest last
        self.token: str | None = None  # of the data on show, unless they are a sample
        source.param.watch(self._remember, "reading")
        self._remember()

    @property
    def label(self) -> str | None:
        return self._own[self.token].label if self.token else None

    @property
    def tokens(self) -> dict[str, str]:
        """By label: this tab's, the newest first, and then those of earlier launches."""
        own = [(each.label, token) for token, each in reversed(self._own.items())]
        stored = [(each.label, each.token) for each in _stored()]
        return dict(own + [(label, token) for label, token in stored if label not in dict(own)])

    def open(self, token: str) -> bool:
        """False if there are no such data."""
        if token in self._own:
            if token != self.token:
                self._source.restore(self._own[token].state)
            return True
        if (stored := next((each for each in _stored() if each.token == token), None)) is None:
            return False
        try:
            self._source.open(stored.path)
        except DataError as problem:
            self._source.message = str(problem)
        return True

    def put_away(self, work: Work) -> None:
        """Only the newest run is kept, since each tab's memory is limited."""
        for token, own in self._own.items():
            if own.state.data is work.data:
                work.shelf.trim(0)
                self._own[token] = own._replace(work=work)

    def work_on(self, data: Data) -> Work | None:
        return next((own.work for own in self._own.values() if own.work and own.work.data is data), None)

    def _remember(self, *_events: Any) -> None:
        source, origin = self._source, self._source.origin
        if source.sample is not None:
            self.token = None
            return
        token = next((token for token, own in self._own.items() if own.state.origin is origin), None)
        title = source.reading.title or "Your data"
        label = f"{title} (saved run)" if source.run is not None or title in _TITLES else title
        if token is None:
            stored = (
                each.token
                for each in _stored()
                if isinstance(origin, str) and Path(origin).resolve() == Path(each.path)
            )
            token = next(stored, None) or secrets.token_hex(4)
            if keeping.STORE is not None and not isinstance(origin, Data):
                keeping.STORE.keep_file(token, label, origin)
        before = self._own.get(token)
        others = [(each, own) for each, own in self._own.items() if each != token and own.label != label]
        own = Own(before.label if before else label, source.copy(), before.work if before else None)
        self._own, self.token = dict([*others, (token, own)][-keeping.MOST_FILES :]), token


def _stored() -> list[keeping.Stored]:
    return keeping.STORE.entries() if keeping.STORE else []
