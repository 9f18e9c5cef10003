"""Parses single records as JSON, for the formats that infer their layout from JSON fields."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.kinds import is_comment


def data_records(records: Iterable[str], first_number: int = 0) -> Iterator[tuple[int, str]]:
    """Yield the number and stripped text of each record that is neither blank nor a comment."""
    for number, record in enumerate(map(str.strip, records), first_number):
        if record and not is_comment(record):
            yield number, record


def parse_json(record: str) -> Any:
    try:
        return _decode(record)
    except (ValueError, RecursionError):
        raise BadRecord(f"{quoted(record)} is not valid JSON") from None


class JsonSample:
    """The records of a sample that are valid JSON."""

    def __init__(self, sample: list[str]) -> None:
        self.items: list[Any] = []
        for _, record in data_records(sample):
            with suppress(BadRecord):
                self.items.append(parse_json(record))
        self.objects: list[dict[str, Any]] = [item for item in self.items if isinstance(item, dict)]
        self.fields = list(dict.fromkeys(name for item in self.objects for name in item))


def _parse_integer(text: str) -> float:
    """Parse a very long integer as a float. If it overflows, it is refused later as infinite."""
    return int(text) if len(text) < 31 else float(text)


_decode = json.JSONDecoder(parse_int=_parse_integer).decode
