"""Text as people save it: gzipped or not, in UTF-8, UTF-16 or Windows' code page."""

import codecs
import gzip
import re
import unicodedata
import zlib

from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_TEXT_BYTES
from galeline.storage.files import Location, reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " ")
_ODD_DIGITS = {0x2212: "-"} | {0xFF10 + digit: str(digit) for digit in range(10)}


def read_text(location: Location, *, may_be_empty: bool = False) -> str:
    """The file's text, with plain spaces and line feeds."""
    content = _read_bytes(location)
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{location}: is not a text file; save it as UTF-8 text")
    if not (text.strip() or may_be_empty):
        raise InputError(f"{location}: is empty")
    plain = unicodedata.normalize("NFC", text).translate(_INVISIBLE | _ODD_SPACES | _ODD_DIGITS)
    return re.sub(r"\r*\n|\r", "\n", plain)


def _read_bytes(location: Location) -> bytes:
    with reading(location), location.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            content = (gzip.open(file) if is_gzip else file).read(MAX_TEXT_BYTES + 1)  # noqa: SIM115
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{location}: is a damaged gzip file ({error})") from None
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{location}: is past the limit of {MAX_TEXT_BYTES >> 20} MiB of text")
    return content


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:64]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
        if zeros and not any(zeros):
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252")
