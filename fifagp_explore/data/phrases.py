"""Pieces of the sentences in notes and errors."""

from collections.abc import Iterable

import numpy as np

from fifagp_explore.data.numbers import days_to_dates


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str, most: int = 60) -> str:
    return repr(text if len(text) <= most else text[: most - 1] + "…")


def listed(names: Iterable[str], most: int = 12) -> str:
    everything = [quoted(name) for name in names]
    rest = f" and {len(everything) - most:,} more" if len(everything) > most else ""
    return ", ".join(everything[:most]) + rest


def spelled(value: float, is_date: bool = False) -> str:
    """One number or date as a person would type it; nothing for a missing one."""
    if np.isnan(value):
        return ""
    if not is_date or np.isinf(value):
        # A value that was stored in single precision has no more digits than that.
        is_single = 2**24 > abs(value) > 1e-30 and float(np.float32(value)) == value
        return f"{float(str(np.float32(value))) if is_single and abs(value) < 1e4 else value:.12g}"
    moment = days_to_dates(np.array([value + 0.0005 / 86_400]))[0]
    text = str(moment.astype("datetime64[ms]")).removesuffix(".000").removesuffix("T00:00:00")
    return text.replace("T", " ")
