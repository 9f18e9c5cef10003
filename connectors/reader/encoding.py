"""Bytes to text. Numbers and dates are ASCII, so a wrong code page can only misspell a name."""

import codecs
import io
import logging
import re
from collections.abc import Iterator

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.errors import ConnectorError

from .source import Chunks

log = logging.getLogger(__name__)

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as xlsx or CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
}
CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e\x7f]")
PROBE = 1 << 13


def detect_encoding(head: bytes, given: str | None, name: str) -> str:
    """Raises ConnectorError unless `head` starts a text."""
    for mark, what in FOREIGN.items():
        if head.startswith(mark):
            raise ConnectorError(f"{name}: this is not a text file but {what}")
    marked = next((encoding for mark, encoding in MARKS.items() if head.startswith(mark)), None)
    probe = head[:PROBE]
    encoding = marked or given or _wide(probe)
    text = probe.decode(encoding or "latin-1", "replace")
    if len(CONTROL.findall(text)) > max(1, len(text) // 25):
        raise ConnectorError(f"{name}: this is not a text file; save it as CSV in UTF-8")
    return encoding or _narrow(head, name)


def _wide(probe: bytes) -> str | None:
    """UTF-16 without a mark, in which every other byte of a digit is zero."""
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > 0.35 * len(probe) and min(even, odd) < 0.05 * len(probe):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrow(head: bytes, name: str) -> str:
    """Western text has its accents one or two at a time, which the UTF-8 decoder lets through."""
    text = codecs.utf_8_decode(head, "surrogateescape")[0]
    if not re.search("[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]", text):
        return "utf-8"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", head[:PROBE]))
    match = from_bytes(b" ".join(words), cp_isolation=CODE_PAGES).best()
    encoding = match.encoding if match else "cp1252"
    log.warning(
        "%s: guessing the code page %s; if names look wrong, use --encoding", name, encoding
    )
    return encoding


def decode(chunks: Chunks, encoding: str, name: str) -> Iterator[str | None]:
    """Every line end becomes a line feed. Byte-order and end-of-file marks all go."""
    decoder = codecs.getincrementaldecoder(encoding)(STRAY_BYTES)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    pending = after_return = False
    try:
        for chunk in chunks:
            if chunk is None:
                # A line that ends in a carriage return must not wait for the next to begin.
                yield newlines.decode("", final=True) if pending else None
                pending, after_return = False, after_return or pending
            elif text := decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", ""):
                yield newlines.decode(text.removeprefix("\n") if after_return else text)
                pending, after_return = text.endswith("\r"), False
        yield newlines.decode(decoder.decode(b"", final=True), final=True)
    except UnicodeError as error:
        raise ConnectorError(f"{name}: cannot read it as {encoding}: {error}") from None
