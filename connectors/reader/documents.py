"""One JSON array, or objects spread over several lines, as a record for each item."""

import json
import re
from collections.abc import Callable, Iterable

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .lines import LONGEST_LINE, Blocks

NUMBER = r"(?:-?\d[\d.eE+-]*|null|NaN)"
ARRAY_LINE = re.compile(rf"\[\s*{NUMBER}\s*[,\]]")
REMARKS = re.compile(r"(\s*(?://|#).*\n)*\s*")
DOCUMENT = re.compile(rf'\[\s*(?:[{{\[\]]|(?:{NUMBER}|"[^"]*")\s*[,\]])|\{{[ \t]*\n')
BLANKS = re.compile(r"\s*")


def is_document(text: str, live: bool) -> bool:
    """Whether this starts one JSON array, or objects spread over several lines each."""
    text = text[_skip(REMARKS, text, 0) :]
    first, _, rest = text.partition("\n")
    if ARRAY_LINE.match(first) and "]" in first and (live or rest.strip()):
        return False
    return DOCUMENT.match(text) is not None


def _skip(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at


def split_items(texts: Iterable[str | None], name: str, stopped: Callable[[], bool]) -> Blocks:
    """The text of each item of a document, however its lines run."""
    decode = json.JSONDecoder().raw_decode
    text, count, expected = "", 0, "start"
    for more in texts:
        text, at, items = text + (more or ""), 0, []
        problem = None
        while (at := _skip(REMARKS if expected == "start" else BLANKS, text, at)) < len(text):
            mark = text[at]
            if expected == "start":
                expected, at = ("item", at + 1) if mark == "[" else ("object", at)
            elif expected in ("item", "comma") and mark == "]":
                expected, at = "end", at + 1
            elif expected == "comma" and mark == ",":
                expected, at = "item", at + 1
            elif expected in ("comma", "end"):
                problem = f"{quoted(text[at : at + 61])} is not valid JSON here"
                break
            else:
                try:
                    end = decode(text, at)[1]
                except (ValueError, RecursionError):
                    break  # it may be whole once more has come
                if mark not in '{["' and text[end : end + 1] in "+-.eE":
                    break
                items.append(text[at:end])
                expected, at = "comma" if expected == "item" else expected, end
        text, count = text[at:], count + len(items)
        yield None if more is None else items
        if problem is None and len(text) > LONGEST_LINE:
            problem = f"{quoted(text)} is not valid JSON, or is over 1 MB long"
        if problem:
            raise ConnectorError(f"{name}, item {count + 1}: {problem}")
    if (text or expected in ("item", "comma")) and not stopped():
        problem = f"{quoted(text)} is not valid JSON" if text else "the array is never closed"
        raise ConnectorError(f"{name}, item {count + 1}: {problem}")
