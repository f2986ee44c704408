"""A deck's button for uploading a file."""

import base64
from collections.abc import Callable
from typing import Any

from fifagp_explore.data import limits
from fifagp_explore.ui.deck.inputs import Control


def upload(label: str, receive: Callable[[dict[str, Any]], object]) -> Control:
    """`receive` is a `Receiver`'s, which counts the bytes on the server."""

    def take(message: dict[str, Any]) -> None:
        receive(message | {"data": base64.b64decode(message.get("data", ""))})

    return Control("upload", label, limits.UPLOAD_BYTES, take)
