"""Which character parts the cells of a text file."""

import csv
import re
from collections import Counter

from fifagp_explore.data.cells.layout import Row
from fifagp_explore.data.cells.spelling import is_detail, is_value

SEPARATORS = ("\t", ";", ",", "|", " ")  # in order of preference; a space stands for any run of blanks
_SAMPLE_CHARACTERS = 2_000


def split_line(line: str, separator: str) -> Row:
    if separator == " ":
        line = line.replace("\t", " ").strip(" ")
    if '"' not in line or len(line) > csv.field_size_limit():
        cells = list(filter(None, line.split(" "))) if separator == " " else line.split(separator)
    else:
        cells = next(csv.reader([line.replace("\n", " ")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_separator(lines: list[str]) -> str:
    """The separator that cuts the lines into the most plausible table. `lines` holds no comments."""
    lines = [line[:_SAMPLE_CHARACTERS] for line in lines if line.strip(" \t,;|")]
    with_digits = [index for index, line in enumerate(lines) if re.search(r"\d", line)]
    with_digits = ([index for index in with_digits if not is_detail(lines[index])] or with_digits)[-40:]
    above = lines[: with_digits[-1] + 1][-500:] if with_digits else []
    tables = {
        separator: [
            row
            for row in (split_line(lines[index], separator) for index in with_digits)
            if len(row) > 1 and any(map(is_value, row))
        ]
        for separator in SEPARATORS
    }
    most = max(map(len, tables.values()))
    single = sum(is_value(lines[index].strip(' "')) for index in with_digits)
    # A date and a time under one name, as in a file of points, are one column.
    is_one_time = (
        single == len(with_digits) > 0 and ":" in lines[with_digits[0]] and len(lines[0].split()) == 1
    )
    if 2 * most <= single or is_one_time:
        return "\t"  # one column: any separator that does not occur will do
    candidates = [separator for separator, rows in tables.items() if 2 * len(rows) > most]
    return max(candidates, key=lambda separator: _plausibility(tables[separator], above, separator))


def _plausibility(rows: list[Row], above: list[str], separator: str) -> int:
    width, count = Counter(map(len, rows)).most_common(1)[0]
    is_regular = count >= 0.9 * len(rows)
    is_cleanly_cut = 2 * sum(any(map(_is_glued, row)) for row in rows) < len(rows)
    headers = (split_line(line, separator) for line in above)
    has_header = any(len(row) == width and not any(map(is_value, row)) for row in headers)
    # Quotes enclose whole cells, so the wrong separator leaves some in the middle of one.
    cell = (
        rf'(?: *"(?:[^"]|"")*+" *|[^"{separator}]*+)' if separator != " " else r'(?:"(?:[^"]|"")*+"|[^" ]*+)'
    )
    whole_cells = re.compile(rf"{cell}(?:[{separator}]{cell})*+")
    quoted = [line for line in above[-40:] if '"' in line and re.search(r"\d", line)]
    is_well_quoted = 2 * sum(bool(whole_cells.fullmatch(line)) for line in quoted) >= len(quoted)
    return 2 * (is_cleanly_cut + has_header + is_well_quoted) + is_regular


def _is_glued(cell: str) -> bool:
    """Whether a cell is several values that the true separator would have parted."""
    if is_value(cell):
        return False
    parts = re.split(r"[\t;,| ]+", cell)
    return sum(map(is_value, parts)) > 1 or (bool(re.search(r"[\t|]", cell)) and any(map(is_value, parts)))
