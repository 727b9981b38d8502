"""Text as people save it: packed or not, in UTF-8, UTF-16 or Windows' code page."""

import codecs
import re
import unicodedata

from galeline.inputs.containers import first_bytes, read_bytes
from galeline.schemas.errors import InputError, UnknownFormatError
from galeline.storage.files import Location

OPENING_BYTES = 2**20
STRAY, _MOST_STRAY_SHARE = "\ufffd", 0.01

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " ")
_ODD_DIGITS = {0x2212: "-"} | {0xFEE0 + ord(mark): mark for mark in "0123456789.+-%"}


def read_text(location: Location, *, may_be_empty: bool = False) -> str:
    """The file's text, with plain spaces and line feeds."""
    text = _decode(read_bytes(location), is_whole=True)
    if text is None:
        raise UnknownFormatError(f"{location}: is not a text file; save it as UTF-8 text")
    if not (text.strip() or may_be_empty):
        raise InputError(f"{location}: is empty")
    return text


def opening_text(location: Location) -> str:
    """Enough to tell a format by; nothing if the file is not text."""
    return _decode(first_bytes(location, OPENING_BYTES), is_whole=False) or ""


def normalise_text(text: str) -> str:
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE | _ODD_SPACES | _ODD_DIGITS)
    return re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text


def encoding_of(start: bytes) -> str:
    """UTF-8, unless the first bytes show a wider one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1:64:2], "utf-16-le"), (start[0:64:2], "utf-16-be")):
        if zeros and not any(zeros):
            return encoding
    return "utf-8"


def _decode(content: bytes, *, is_whole: bool) -> str | None:
    """A stray byte becomes a mark that no reader takes for a digit, so it spoils one value at most."""
    decoder = codecs.getincrementaldecoder(encoding_of(content))
    try:
        text = decoder().decode(content, final=is_whole)
    except UnicodeDecodeError:
        text = decoder("replace").decode(content, final=is_whole)
        if 2 * text.count(STRAY) >= len(text) - len(text.encode("ascii", "ignore")):
            text = content.decode("cp1252", errors="replace")
    if text.count("\0") > _MOST_STRAY_SHARE * len(text):
        return None
    return normalise_text(text.replace("\0", STRAY))
