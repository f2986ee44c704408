"""Write random tables in random dialects, and read them back."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers import regular
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.reading import examine

TABLES_A_SEED = 50
DATE_SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d", "%b %d, %Y"]
PREAMBLES = [
    [], ["# made by a logger, v2; 10 Hz"], ["Site report 2024", ""], ['"Notes, with; marks"', '"and 2 more"'],
    ["Exported: 2024-01-05", "Rows: 12", ""],
]  # fmt: skip
FOOTERS = [[], ["", ""], ["Source: our own readings, 2024"], ["", "# end"], ["End of file"]]


def random_file(random):
    """The bytes of a file, the choices that settle whatever it leaves ambiguous, and the rows it holds."""

    def pick(*options):
        return options[random.integers(len(options))]

    count = pick(3, 5, 12, 60, 450)
    separator, mark = pick(",", ";", "\t", "|", " "), pick(".", ",")
    group = pick("", "", "," if mark == "." else ".", "'")
    decimals, gap = pick(0, 1, 2, 3, 6), pick("NA", "NaN", "n/a", "--", "" if separator != " " else "null")

    if group == "." and decimals == 0 and separator != ";":
        group = ""  # with nothing else to go by, 1.234 has its usual meaning

    def spell(value):
        return f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): mark})

    y = (random.normal(pick(0, 5), 1, count) * pick(1, 50, 1e4, 1e7)).round(decimals)
    date_spelling = pick(None, *DATE_SPELLINGS)
    if date_spelling:
        has_time = pick(False, True)
        minutes = random.integers(0, 20_000, count) * 1440 + has_time * random.integers(0, 1440, count)
        x = minutes / 1440
        x_cells = pd.to_datetime(minutes, unit="m").strftime(date_spelling + " %H:%M" * has_time)
    else:
        x = random.uniform(-5000, 5000, count).round(decimals)
        x_cells = map(spell, x)
    is_missing = (random.random(count) < pick(0, 0.2)) & (np.arange(count) != 1)
    columns = {
        "Zeit": list(x_cells),
        "Höhe": [gap if absent else spell(value) for value, absent in zip(y, is_missing, strict=True)],
        "site": [pick("north", "São Tomé", "a,b", 'the "top"', "x;y") for _ in y],
        "count": [str(n) for n in random.integers(0, 500, count)],
    }
    order = random.permutation(list(columns)[: pick(2, 3, 4)]).tolist()
    header = pick([], [order], [[f" {name.upper()} " for name in order]], [order, ["[m]"] * len(order)])
    if separator == " ":
        header = [[cell.strip() for cell in row] for row in header]
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    writer.writerows([*header, *zip(*(columns[name] for name in order), strict=True)])
    lines = stream.getvalue().splitlines()
    lines[len(header) + 2 : len(header) + 2] = pick([], [""], ["# a pause"])
    line_end = pick("\n", "\r\n", "\r")
    text = line_end.join([*pick(*PREAMBLES), *lines, *pick(*FOOTERS)]) + pick("", line_end)
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    x_name, y_name = (name if header else f"column_{order.index(name) + 1}" for name in ("Zeit", "Höhe"))
    roles = {"x": (x_name,), "y": y_name, "missing": ()}
    answers = {"decimal": mark, "day_first": bool(date_spelling and date_spelling.startswith("%d"))}
    return pick(bytes, gzip.compress)(content), roles, answers, np.c_[x, y][~is_missing], text


@pytest.mark.parametrize("seed", range(12))
def test_a_table_reads_back_or_asks_the_question_that_settles_it(seed, monkeypatch):
    if seed % 2:  # send the longer tables by the route of large files
        monkeypatch.setattr(regular, "LEAST_BYTES", 4000)
        monkeypatch.setattr(regular, "END_BYTES", 1500)
    random = np.random.default_rng(seed)
    asked = 0
    for _ in range(TABLES_A_SEED):
        content, roles, answers, expected, text = random_file(random)
        reading = examine(File("table", content), LoadChoices(**roles))
        if reading.needs_a_choice:
            asked += 1
            reading = examine(File("table", content), LoadChoices(**roles, **answers))
        assert reading.problem == "", text[:600]
        actual = np.c_[reading.data.x, reading.data.y]
        np.testing.assert_allclose(actual, expected, rtol=1e-14, err_msg=text[:600])
    assert asked < TABLES_A_SEED / 4
