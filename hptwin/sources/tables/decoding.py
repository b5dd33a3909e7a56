"""Bytes of text in any encoding, as UTF-8 with Unix line ends."""

import codecs
import re
import unicodedata

import pyarrow as pa

from hptwin.errors import InputError
from hptwin.sources.table import DamagedError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def to_utf8(raw: bytes, encoding: str | None, where: str) -> tuple[bytes, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    notes = []
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding) or _wide(raw)
    if encoding is None and not _is_utf8(raw):
        encoding = _code_page(raw)
        notes.append(f"{where}: its encoding is taken to be {encoding}. If names look wrong, set encoding.")
    if encoding is not None:
        raw = raw.decode(encoding, "replace").encode(errors="replace")
    if b"\0" in raw[:4096].rstrip(b"\0") and len(re.findall(rb"[\0-\x08\x0e-\x19]", raw[:4096])) > 8:
        raise InputError(f"{where}: is not text, Excel or Parquet. Export it as one of these.")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a\0"), notes


def _wide(raw: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in every other byte."""
    for name, half in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[0:200:2])):
        if half.count(0) > 0.7 * len(half) and raw[:200].count(0) < 1.2 * len(half):
            return name
    return None


def _is_utf8(raw: bytes) -> bool:
    try:
        return raw.isascii() or bool(pa.array([raw], pa.large_binary()).cast(pa.large_string()))
    except pa.ArrowInvalid:
        return False


def _code_page(raw: bytes) -> str:
    """Western European, unless whole words would be accented letters: a header is too short to tell more."""
    head = raw[:100_000]
    if len(re.findall("[^\0-\x7f\ufffd]", text := head.decode(errors="replace"))) > text.count("\ufffd"):
        return "utf-8"  # with a stray byte
    letters = re.findall(r"[^\0-\x7f]{4,}", head.decode("cp1252", "replace"))
    if not any(unicodedata.category(letter)[0] == "L" for word in letters for letter in word):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", head))).best()
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"


def refuse_web_page(text: bytes, where: str) -> None:
    if re.match(
        rb"\s*(<[?!][^>]*>\s*)*<(!doctype html|html|head|body|title|h1)\b", text[:2000], re.IGNORECASE
    ):
        raise DamagedError(f"{where}: is a web page (HTML), not data. It may be an error or a login page.")
