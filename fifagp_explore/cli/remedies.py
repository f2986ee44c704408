"""A remedy as the command line spells it: with flags."""

from typing import Any

from fifagp_explore.errors import Remedy, respell

_WHEN_FALSE = {"day_first": "--month-first"}
_OPERANDS = {"select": "NAME=VALUE", "where": "NAME=VALUE", "at": "NAME=VALUE", "within": "NAME FROM TO"}


def with_flags(message: str | Exception) -> str:
    return respell(message, _spell)


def _spell(remedy: Remedy) -> str:
    flag = "--" + remedy.setting.replace("_", "-")
    options = " or ".join(_option(remedy.setting, flag, value) for value in remedy.values)
    options = options or f"{flag} {_OPERANDS.get(remedy.setting, '')}".strip()
    return f" ({options})" if remedy.is_aside else f"add {options}"


def _option(setting: str, flag: str, value: Any) -> str:
    if isinstance(value, bool):
        return flag if value else _WHEN_FALSE.get(setting, flag.replace("--", "--no-"))
    if isinstance(value, list):
        return " ".join([flag, *(f"{each:g}" for each in value)]) if value else f"{flag} with no value"
    return f"{flag} {value}"
