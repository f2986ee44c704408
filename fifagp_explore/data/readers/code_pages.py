"""The code page of a shapefile's attributes, as its .cpg part or its .dbf header states it."""

import codecs
import re

_LANGUAGE_BYTE = 29
# The dBASE language drivers of each code page. 0x57 means "whatever this computer uses", and so says nothing.
_DRIVERS = {
    "cp437": (0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B),
    "cp850": (0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37),
    "cp852": (0x1F, 0x22, 0x23, 0x40, 0x64, 0x87),
    "cp857": (0x6B, 0x88),
    "cp860": (0x24,),
    "cp861": (0x67,),
    "cp863": (0x1C, 0x6C),
    "cp865": (0x08, 0x17, 0x66),
    "cp866": (0x26, 0x65),
    "cp737": (0x6A, 0x86),
    "cp874": (0x50, 0x7C),
    "cp932": (0x13, 0x7B),
    "cp936": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1252": (0x03, 0x58, 0x59),
    "cp1253": (0xCB,),
    "cp1254": (0xCA,),
    "cp1255": (0x7D,),
    "cp1256": (0x7E,),
    "cp1257": (0xCC,),
    "mac_roman": (0x04,),
    "mac_cyrillic": (0x96,),
    "mac_latin2": (0x97,),
    "mac_greek": (0x98,),
}


def stated_code_page(cpg: bytes | None, dbf: bytes) -> str | None:
    """Python's name for it, or None if neither part names one that is known."""
    text = (cpg or b"").decode("utf-8-sig", errors="replace").strip().upper()
    text = re.sub(r"^(ANSI|OEM|WINDOWS|CP|ISO)[-_ ]*(?=\d)", "", text)
    if part := re.fullmatch(r"(?:8859[-_]?|2859)(\d+)", text):
        text = f"iso8859-{part[1]}"
    elif text.isdigit():
        text = "utf-8" if text == "65001" else f"cp{text}"
    try:
        b"a".decode(text, errors="replace")  # some codecs, such as zip, are not of text
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        driver = dbf[_LANGUAGE_BYTE] if len(dbf) > _LANGUAGE_BYTE else 0
        return next((name for name, drivers in _DRIVERS.items() if driver in drivers), None)
