"""What a column's name says about it."""

import re
from functools import lru_cache

DATE_PARTS = {
    "year": {"year", "yr", "yyyy", "yy", "jahr", "année", "annee", "año", "ano"},
    "month": {"month", "mon", "mo", "mn", "mm", "monat", "mois", "mes"},
    "quarter": {"quarter", "qtr", "quartal", "trimestre"},
    "day": {"day", "dy", "dd", "da", "tag", "jour", "día", "dia"},
    "day of year": {"doy", "yday", "dayofyear"},
    "hour": {"hour", "hr", "hh", "stunde"},
    "minute": {"minute", "min", "mi", "mn", "mm"},
    "second": {"second", "sec", "ss"},
}
DATE = {"date", "datum", "fecha", "datetime", "timestamp", "yyyymmdd", "yyyymm"}
TIME = DATE | {"time", "t", "zeit", "jd", "mjd", "bjd", "hjd", "bkjd", "btjd", "epoch", "age", "year", "yr"}
AXIS = {
    "x",
    "depth",
    "distance",
    "wavelength",
    "frequency",
    "position",
    "day",
    "days",
    "week",
    "hours",
    "step",
}
EAST = {"lon", "long", "lng", "longitude", "easting"}
NORTH = {"lat", "latitude", "northing"}
RESPONSE = {"y", "z", "value", "values", "response", "flux", "mag", "concentration", "average", "anomaly"}
ERROR = {
    "err", "error", "errors", "sigma", "sd", "std", "stdev", "stddev", "sdev", "se", "sem", "stderr", "unc",
    "uncertainty", "yerr", "dy",
}  # fmt: skip
_IDENTIFIER = {
    "id", "uid", "uuid", "fid", "objectid", "code", "key", "idx", "unnamed", "serial", "flag", "qc", "qcflag",
    "qa", "fips", "zip", "rownames", "nr",
}  # fmt: skip
_IDENTIFIER_ALONE = {"index", "row", "record", "number", "num", "station", "site", "sample", "subject", "obs"}
_BRACKETED_END = re.compile(r"\s*[\[(]([^\[(]*)[\])]$")


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, without units in brackets."""
    bare = without_units(name) or name
    return tuple(re.findall(r"[^\W_]+", re.sub(r"([a-z]{2})([A-Z])", r"\1 \2", bare).lower()))


def without_units(name: str) -> str:
    return _BRACKETED_END.sub("", name)


def bracketed(name: str) -> str:
    """What stands in brackets at the end of a name, which is usually its units."""
    return found[1].strip() if (found := _BRACKETED_END.search(name)) else ""


def mentions(name: str, vocabulary: set[str]) -> bool:
    # A capital T is a temperature far more often than a time.
    return not vocabulary.isdisjoint(words(name)) and not re.match(r"T\b|T_|.*[_ ]T\b", name)


def is_called(name: str, vocabulary: set[str]) -> bool:
    return "".join(words(name)) in vocabulary


def is_identifier(name: str) -> bool:
    parts = words(name)
    if len(parts) > 1 and parts[0] in _IDENTIFIER_ALONE and parts[-1] in ("no", "number", "num", "index"):
        return True
    return mentions(name, _IDENTIFIER) or is_called(name, _IDENTIFIER_ALONE) or name in ("#", "No", "No.")


def is_clock(name: str) -> bool:
    """Whether a column of times could be the time of observation, unlike a sunrise or a duration."""
    return bool(
        re.search(
            r"time|zeit|heure|hora|\bora\b|tijd|hour|hh|^start$|^begin$|utc|gmt|\blst\b|^column_", name, re.I
        )
    )
