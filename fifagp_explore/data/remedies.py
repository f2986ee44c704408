"""Messages give their remedy as an argument of `load`. The command line and the app have their own words."""

import re
from typing import Literal

Audience = Literal["command line", "app"]

# An argument as messages spell it, then as a flag, then as a control of the Data page.
_SPELLINGS = (
    (r"\(day_first=True or False\)", "(--day-first or --month-first)", "on the Data page"),
    (r"\(decimal='\.' or ','\)", "(--decimal . or --decimal ,)", "on the Data page"),
    (r"\(select=\{name: value\}\)", "(--select NAME=VALUE)", "under “Slice” on the Data page"),
    (r"\(within=\{name: \(least, greatest\)\}\)", "(--within NAME FROM TO)", "under “Keep a range of”"),
    (r"\(missing=\)", "(--missing)", "under “Missing values” on the Data page"),
    (r"\(sheet=\)", "(--sheet)", "under “Sheet or part”"),
    (r" \(([xy])=\)", r" (--\1)", ""),
    (r"set missing=\[\]", "add --missing with no value", "type none under “Missing values”"),
    (r"set missing=\[([^\]]+)\]", r"add --missing \1", r"type \1 under “Missing values”"),
    (r"set error=False", "add --no-error", "change “Error”"),
    (r"set grid=False", "add --no-grid", "change “Layout”"),
    (r"set sheet=", "add --sheet", "change “Sheet or part”"),
    (r"set encoding=", "add --encoding", "change “Code page”"),
)


def respelled(sentence: str, audience: Audience) -> str:
    for argument, flag, control in _SPELLINGS:
        sentence = re.sub(argument, flag if audience == "command line" else control, sentence)
    return sentence
