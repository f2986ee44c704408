"""Counts as they are typed in a page's fields."""

from fifagp_explore.errors import SettingsError

MOST_STEPS = 5000  # of a forecast


def typed_count(label: str, text: str, usual: int, most: int) -> int:
    """Blank is the usual number."""
    if not text.strip():
        return usual
    if not text.strip().isdecimal() or not 1 <= int(text) <= most:
        raise SettingsError(f"“{label}” must be a whole number from 1 to {most:,}, not {text!r}.")
    return int(text)
