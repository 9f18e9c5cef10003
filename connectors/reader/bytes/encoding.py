"""Detects a file's encoding, and decodes its bytes to text.

Guessing a code page is safe: numbers and dates are ASCII, so a wrong guess can only garble a name.
"""

import codecs
import logging
import re
from collections.abc import Iterator

from fpopstream._internal import STRAY_BYTES, unify_line_ends
from fpopstream.connectors.core.errors import ConnectorError

from .code_pages import WESTERN, guess_code_page
from .stream import Chunks

log = logging.getLogger(__name__)

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as xlsx or CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
}
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e\x7f]")
STRAY_BYTE = re.compile("[\udc80-\udcff]")
VALID_NON_ASCII = re.compile("[^\0-\x7f\udc80-\udcff]")
# Text in another script is valid UTF-8 only here and there, by chance.
GARBLED = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")
PROBE_SIZE = 1 << 13


def detect_encoding(head: bytes, requested: str | None, name: str) -> str:
    """Return the encoding of a file that starts with `head`, or raise if it is not text.

    A byte-order mark overrides the encoding that the user requested.
    """
    for magic, description in UNSUPPORTED_FORMATS.items():
        if head.startswith(magic):
            raise ConnectorError(f"{name}: this is not a text file but {description}")
    declared = next(
        (codec for bom, codec in BYTE_ORDER_MARKS.items() if head.startswith(bom)), None
    )
    probe = head[:PROBE_SIZE]
    encoding = declared or requested or _detect_utf16(probe)
    text = probe.decode(encoding or "latin-1", "replace")
    if len(CONTROL_CHARACTER.findall(text)) > max(1, len(text) // 25):
        raise ConnectorError(f"{name}: this is not a text file; save it as CSV in UTF-8")
    return encoding or _detect_utf8_or_code_page(head, name)


def _detect_utf16(probe: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark: every ASCII character has one zero byte."""
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > 0.35 * len(probe) and min(even, odd) < 0.05 * len(probe):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _detect_utf8_or_code_page(head: bytes, name: str) -> str:
    """Guess a code page if the text is not UTF-8, with a few stray bytes at most.

    Western text can be read as UTF-8, because the STRAY_BYTES error handler decodes its bytes.
    """
    text = codecs.utf_8_decode(head, "surrogateescape")[0]
    if not STRAY_BYTE.search(text) or (VALID_NON_ASCII.search(text) and not GARBLED.search(text)):
        return "utf-8"
    encoding = guess_code_page(head)
    if encoding == WESTERN:
        return "utf-8" if not GARBLED.search(text) else encoding
    log.warning(
        "%s: guessing the code page %s; if names look wrong, use --encoding", name, encoding
    )
    return encoding


def _without_marks(text: str) -> str:
    for mark in "\ufeff\x1a":
        if mark in text:  # which is far quicker than a `replace` that finds nothing
            text = text.replace(mark, "")
    return text


def decode(chunks: Chunks, encoding: str, name: str) -> Iterator[str | None]:
    """Yield text in which every line ends in LF, without byte-order or end-of-file marks."""
    decoder = codecs.getincrementaldecoder(encoding)(STRAY_BYTES)
    # A final CR is held back until it is known whether LF follows. When the input goes idle the CR
    # is flushed, so that its line is not delayed, and an LF that then arrives is dropped.
    held, cr_flushed = "", False
    try:
        for chunk in chunks:
            if chunk is None:
                yield "\n" if held else None
                held, cr_flushed = "", cr_flushed or bool(held)
            elif text := _without_marks(decoder.decode(chunk)):
                text = held + (text.removeprefix("\n") if cr_flushed else text)
                yield unify_line_ends(text.removesuffix("\r"))
                held, cr_flushed = "\r" * text.endswith("\r"), False
        yield unify_line_ends(held + decoder.decode(b"", final=True))
    except UnicodeError as error:
        raise ConnectorError(f"{name}: cannot read it as {encoding}: {error}") from None
