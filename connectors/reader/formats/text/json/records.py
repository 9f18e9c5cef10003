"""Parses records as JSON, for the formats that infer their layout from JSON fields."""

import gc
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain
from typing import Any

import msgspec

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import MAX_QUOTE_LENGTH, quoted
from fpopstream.connectors.reader.bytes.json_items import MAX_DEPTH
from fpopstream.connectors.reader.cells.kinds import is_comment


def data_records(records: Iterable[str], first_number: int = 0) -> Iterator[tuple[int, str]]:
    """Yield the number and stripped text of each record that is neither blank nor a comment."""
    for number, record in enumerate(map(str.strip, records), first_number):
        if record and not (record[0] in "#/" and is_comment(record)):
            yield number, record


def parse_json(record: str) -> Any:
    try:
        try:
            return msgspec.json.decode(record)
        except ValueError:
            return _decode_leniently(record)  # Python's json writes NaN, which only it reads
    except json.JSONDecodeError as error:
        around = record[error.pos - MAX_QUOTE_LENGTH // 2 :][:MAX_QUOTE_LENGTH]
        place = f" near {quoted(around)}" if error.pos > MAX_QUOTE_LENGTH else ""
        raise BadRecord(f"{quoted(record)} is not valid JSON{place}") from None
    except RecursionError:
        raise BadRecord(f"{quoted(record)} is nested more than {MAX_DEPTH} deep") from None


def parse_all(records: Sequence[str]) -> list[Any] | None:
    """Parse the records in one call. Return None unless each is one strict JSON value."""
    try:
        items: list[Any] = msgspec.json.decode(f"[{','.join(records)}]")
    except (ValueError, RecursionError):
        return None
    return items if len(items) == len(records) else None


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Parsed JSON has no cycles, and looking for them would take longer than parsing it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class JsonSample:
    """The records of a sample that are valid JSON."""

    def __init__(self, sample: list[str]) -> None:
        self.items: list[Any] = []
        for _, record in data_records(sample):
            with suppress(BadRecord):
                self.items.append(parse_json(record))
        self.objects: list[dict[str, Any]] = [item for item in self.items if isinstance(item, dict)]

    @cached_property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(self.objects)))


def _parse_integer(text: str) -> float:
    """Parse a very long integer as a float. If it overflows, it is refused later as infinite."""
    return int(text) if len(text) < 31 else float(text)


_decode_leniently = json.JSONDecoder(parse_int=_parse_integer).decode
