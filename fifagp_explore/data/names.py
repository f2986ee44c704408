"""What a column's name says about it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from fifagp_explore.data.vocabulary import COMPASS_PAIRS, DEGREE_PAIRS, WORDS

DATE_PARTS = {
    "year": WORDS["year"] | {"yr", "yyyy", "yy", "an", "aaaa", "isoyear"},
    "month": WORDS["month"] | {"mon", "mo", "mn", "mm"},
    "quarter": {"quarter", "qtr", "quartal", "trimestre"},
    "week": {
        "week",
        "wk",
        "isoweek",
        "woche",
        "kalenderwoche",
        "semaine",
        "semana",
        "kw",
        "vecka",
        "uge",
        "週",
        "周",
    },
    "day": WORDS["day"] | {"dy", "dd", "da"},
    "day of year": {"doy", "yday", "dayofyear"},
    "hour": WORDS["hour"] | {"hr", "hh"},
    "minute": {"minute", "min", "mi", "mn", "mm", "分", "분"},
    "second": {"second", "sec", "ss", "秒", "초"},
}
DATE = WORDS["date"] | {"datetime", "timestamp", "yyyymmdd", "yyyymm", "aaaammjj", "aaaamm", "yearmonth"}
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
_OTHER_TIMES = WORDS["year"] | WORDS["time"] | WORDS["date"]
_FRONT_MATTER = {
    "index", "contents", "toc", "cover", "about", "readme", "read", "notes", "info", "information",
    "metadata", "legend", "description", "definitions", "inhalt", "sommaire", "índice", "indice",
    "overview", "übersicht", "inhaltsverzeichnis", "inhaltsübersicht", "titel", "inhoud", "sumário",
    "contenido", "содержание", "目次", "目录", "목차",
}  # fmt: skip
_IDENTIFIER = {
    "id", "uid", "uuid", "fid", "objectid", "code", "key", "idx", "unnamed", "serial", "flag", "qc", "qcflag",
    "qa", "fips", "zip", "rownames", "nr", "flags", "qflag", "qf", "counter", "recno", "recnum", "rowid",
    "gid", "oid", "wmo", "wban", "usaf",
}  # fmt: skip
_STATIONS = {
    "station", "stations", "stn", "sta", "site", "well", "plot", "sensor", "buoy", "gauge", "gage",
    "location", "borehole", "hole", "city", "country", "subject", "patient", "device", "logger",
}  # fmt: skip
_NUMBERED = _STATIONS | {
    "index", "row", "record", "rec", "number", "num", "sample", "obs", "observation", "seq", "sequence",
    "scan", "cast", "bottle", "line", "point", "run", "entry", "frame", "packet", "message",
    "measurement",
}  # fmt: skip
_IDENTIFIER_ALONE = {
    "index", "row", "record", "rec", "number", "num", "station", "stn", "site", "sample", "subject", "obs",
    "seq", "sequence", "well", "plot", "borehole", "cast",
}  # fmt: skip
_NUMBER_OF_ONE = re.compile(
    rf"({'|'.join(_NUMBERED)})(no|nr|num|number|index|id)|(stat|stn)(id|nr)|(no|num)({'|'.join(_STATIONS)})|.+flag"
)
# Words that say no more of a coordinate than that it is one, or what it is measured in.
_OF_A_POSITION = re.compile(
    r"(loc(ation)?|coord(inate)?s?|pos(ition)?|utm|point|pt|centroid|cent(er|re)|grid|proj(ected)?|map|gps|geo"
    r"|station|site|well|sample|collar|local|wgs|nad|etrs|osgb|laea|rd|lv|decimal|dec|deg(rees?)?|dd|east|north"
    r"|[ck]oordina(te|ta|at|t)n?|coordenadas?|coordonnées?|coo|坐标|座標|wert|lambert|bng|nztm|mga|of|град|度"
    r"|k?m|met(er|re)s|ft|feet|[0-9]+)*"
)
# The word for east, its partner, whether they are angles, and whether the rest of the name may be anything.
_DIRECTIONS = (
    *((east, north, True, True) for east, north in DEGREE_PAIRS),
    ("long", "lat", True, True), ("lon", "lat", True, True),
    ("lng", "lat", True, True), ("easting", "northing", False, True),
    *((east, north, False, False) for east, north in COMPASS_PAIRS),
    ("rechtswert", "hochwert", False, True), ("x", "y", False, False), ("utme", "utmn", False, False),
)  # fmt: skip
_OF_A_PART = {"iso", "local", "utc", "obs", "calendar", "ref", "sample"}  # as in ISO_YEAR
_OF_AN_EVENT = re.compile(
    r"max|gust|peak|sunrise|sunset|racha|rajada|rafale|böe|(?<!hh)(?<!h)(?<!hour)(?<!time)min(?!ute)"
)
_ZONE = re.compile(r"\b(UTC|GMT|[ECMPAHL][SD]T|AK[SD]T|[WCEM]ES?T|MES?Z|[BIJK]ST|A[ECW][SD]T|NZ[SD]T|SAST)\b")
_BRACKETED_END = re.compile(r"\s*[\[(（]([^\[(（]*)[\])）]$")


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


def is_part(name: str, part: str) -> bool:
    """Whether a name is that of a part of a date, such as "year", perhaps in two languages."""
    return is_called(name, DATE_PARTS[part]) or set() < set(words(name)) - _OF_A_PART <= DATE_PARTS[part]


def is_week(name: str) -> bool:
    """Whether a column is named as weeks, and not as their first or last days."""
    rest = "".join(word for word in words(name) if word not in DATE_PARTS["year"] | _OF_A_PART | {"of"})
    return rest.removeprefix("year") in DATE_PARTS["week"] and name != "kW"


def is_only(name: str, vocabulary: set[str]) -> bool:
    """Whether a name is one of these words, with at most words such as "station" and "deg" beside it."""
    rest = [word for word in words(name) if word not in vocabulary]
    return len(rest) < len(words(name)) and bool(_OF_A_POSITION.fullmatch("".join(rest)))


def is_time(name: str) -> bool:
    return mentions(name, TIME) or is_called(name, _OTHER_TIMES)


@lru_cache(maxsize=1024)
def side_of(name: str) -> str:
    """ "east" for the name of a longitude, "north" for that of a latitude, and nothing for any other."""
    for side, english, meaning in (
        ("east", EAST - {"easting"}, "longitude"),
        ("north", NORTH - {"northing"}, "latitude"),
    ):
        if is_only(name, english | WORDS[meaning]) or is_called(name, WORDS[meaning]):
            return side
    return ""


def is_front_matter(name: str) -> bool:
    """Whether a sheet is named as one that tells of the others."""
    return set() < set(words(name)) - {"table", "of", "me", "sheet", "page"} <= _FRONT_MATTER


def is_identifier(name: str) -> bool:
    """Whether a name is that of a counter, a flag, or the number of a record or a station."""
    parts = words(name)
    is_numbered = len(parts) > 1 and parts[0] in _NUMBERED and parts[-1] in ("no", "number", "num", "index")
    if is_numbered or _NUMBER_OF_ONE.fullmatch("".join(parts)) or re.fullmatch(r"(.*\w ?)?#|No\.?", name):
        return True
    return mentions(name, _IDENTIFIER) or is_called(name, _IDENTIFIER_ALONE)


def is_of_a_station(name: str, has_stations: bool) -> bool:
    """Whether a name such as "station elevation" describes the station, and not what it measured."""
    heights = {"elevation", "elev", "altitude", "alt"}
    if has_stations and is_only(name, heights):
        return True
    return mentions(name, {"station", "site", "stn"}) and mentions(name, heights | {"height"})


def is_station(name: str) -> bool:
    rest = set(words(name)) - {"name", "id", "code", "no", "nr", "number", "num"}
    return bool(rest) and all(re.sub("(id|name|no|nr)$", "", word) in _STATIONS for word in rest)


class CoordinatePair(NamedTuple):
    """The positions of two names among others."""

    east: int
    north: int
    is_in_degrees: bool
    is_bare: bool  # just x and y, which may as well be a curve's


def _without_in(parts: tuple[str, ...]) -> tuple[str, ...]:
    """ "Xlocation in metres" says no more than "Xlocation metres"."""
    return (*parts[:-2], parts[-1]) if parts[-2:-1] == ("in",) else parts


def axis_pairs(labels: Sequence[str]) -> list[CoordinatePair]:
    """Names that differ only as x from y, or E from N, whatever else they say. The values must tell."""
    glued = ["".join(words(label)) for label in labels]
    position = {name: at for at, name in enumerate(glued)}
    return [
        CoordinatePair(at, position[partner], False, False)
        for east, north in (*COMPASS_PAIRS, ("x", "y"), ("e", "n"))
        for at, name in enumerate(glued)
        for found in re.finditer(east, name)
        if (partner := name[: found.start()] + north + name[found.end() :]) in position
        and name[: found.start()] + "west" + name[found.end() :] not in position
    ]


def coordinate_pairs(labels: Sequence[str]) -> list[CoordinatePair]:
    """Names that differ only as east does from north, such as Xlocation and Ylocation; the surest first."""
    glued = ["" if mentions(label, ERROR) else "".join(_without_in(words(label))) for label in labels]
    position = {name: at for at, name in reversed(list(enumerate(glued)))}
    pairs: dict[tuple[int, int], CoordinatePair] = {}
    for east, north, is_in_degrees, is_plain in _DIRECTIONS:
        for at, name in enumerate(glued):
            for found in re.finditer(east, name) if east in name else ():
                before, after = name[: found.start()], name[found.end() :]
                partner = position.get(before + north + after)
                is_another_word = (before + north + after).startswith(("flat", "colat", "plat"))
                if (
                    partner is not None
                    and not is_another_word
                    and (is_plain or _OF_A_POSITION.fullmatch(before + after))
                ):
                    pairs.setdefault((at, partner), CoordinatePair(at, partner, is_in_degrees, name == "x"))
    # Longitudes and latitudes may also be shortened unevenly, as in "Longitude" and "Lat".
    uneven = [
        next((at for at, label in enumerate(labels) if is_only(label, vocabulary)), -1)
        for vocabulary in (EAST - {"easting"}, NORTH - {"northing"})
    ]
    if min(uneven) >= 0:
        pairs.setdefault((uneven[0], uneven[1]), CoordinatePair(uneven[0], uneven[1], True, False))
    return sorted(pairs.values(), key=lambda pair: (not pair.is_in_degrees, pair.is_bare))


def zone_in(name: str) -> str:
    """The time zone that a heading names, if any."""
    return found[0] if (found := _ZONE.search(name.replace("_", " "))) else ""


def is_clock(name: str) -> bool:
    """Whether a column of times could be the time of observation, unlike a duration."""
    clocks = r"time|zeit|heure|hora|\bora\b|tijd|hour|hh|^start$|^begin$|utc|gmt|\blst\b|^column_"
    return (
        bool(re.search(clocks, name, re.I))
        or is_zone(name.upper())
        or is_called(name, WORDS["time"] | WORDS["hour"])
    )


def is_of_an_event(name: str) -> bool:
    """Whether times are those of something within a row's day, such as its strongest gust."""
    return bool(_OF_AN_EVENT.search("".join(words(name))))


def is_zone(name: str) -> bool:
    return bool(_ZONE.fullmatch(without_units(name)))
