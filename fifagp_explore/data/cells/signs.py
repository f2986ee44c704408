"""Signs that make a number a limit: <0.5 says only that the value is below 0.5."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore._types import Signs
from fifagp_explore.data.cells.decimals import Strings, may_hold
from fifagp_explore.data.cells.spelling import ABOVE, BELOW, WORDED_LIMIT

FIRST_BYTES = {sign.encode()[:1] for sign in f"{BELOW}|{ABOVE}".split("|")}
_LONGEST_QUALIFIER = 3  # laboratories put codes such as E, for estimated, in the column of signs


def without_signs(cells: Strings) -> tuple[Strings, Signs | None]:
    """The cells without their signs, and -1, 0 or 1 for each; None if none has a sign."""
    if not may_hold(cells, *FIRST_BYTES):
        return cells, None
    if may_hold(cells, b"U", b"D", b"d", b"("):
        cells = pc.replace_substring_regex(cells, f"^{WORDED_LIMIT}$", r"\1")
    signs = _signs(cells, r"\s*[-+−.,0-9]")
    if not signs.any():
        return cells, None
    return pc.replace_substring_regex(cells, rf"^(?:{BELOW}|{ABOVE})\s*", ""), signs


def lone_signs(cells: Strings) -> Signs | None:
    """-1, 0 or 1 a row, if the cells are signs, blanks and short codes, with no numbers."""
    is_short = (pc.max(pc.utf8_length(cells[:1000])).as_py() or 0) <= 2 * _LONGEST_QUALIFIER
    if not (is_short and may_hold(cells, *FIRST_BYTES)):
        return None
    encoded = (cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells).fill_null("")
    encoded = encoded.dictionary_encode()
    spellings = pc.utf8_trim_whitespace(encoded.dictionary)
    signs = _signs(spellings, "$")
    if not signs.any() or pc.max(pc.utf8_length(spellings)).as_py() > _LONGEST_QUALIFIER:
        return None
    return signs[encoded.indices.to_numpy()]


def _signs(cells: Strings, after: str) -> Signs:
    below, above = (
        pc.match_substring_regex(cells, f"^(?:{sign}){after}").fill_null(False).to_numpy(zero_copy_only=False)
        for sign in (BELOW, ABOVE)
    )
    return above.astype(np.int8) - below.astype(np.int8)
