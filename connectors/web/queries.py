"""Turns the query of a request into what a `Monitor` takes, or says which parameter is wrong."""

import re
from collections.abc import Callable, Sequence
from typing import Any, get_args
from urllib.parse import parse_qsl

from fpopstream._internal import EVENT_KINDS, STRAY_BYTES
from fpopstream.connectors.core.results import SILENCE_KINDS
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import parse_time_bound

from .monitor import EventQuery, Order, Status, StreamQuery

# These bound the work that one request can ask of a daemon.
MAX_STREAMS, MAX_EVENTS = 1000, 10_000
MAX_REPEATS = 100  # of one parameter
MAX_SEARCH_WORDS = 20
MAX_INTEGER = 2**63 - 1  # that SQLite takes
REPEATABLE = {"stream": "streams", "kind": "kinds"}  # and the fields that hold their values

Parse = Callable[[str], Any]  # or it raises ValueError


class BadParameter(Exception):
    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"parameter {quoted(name)}: {reason}")


def parse_streams_query(query: bytes) -> StreamQuery:
    values = parse_query(
        query,
        search=_search,
        status=_one_of(get_args(Status)),
        order=_one_of(get_args(Order)),
        offset=_integer(0, MAX_INTEGER),
        limit=_integer(1, MAX_STREAMS),
    )
    return StreamQuery(**values)


def parse_stream_query(query: bytes) -> tuple[str, int | None]:
    """Return the stream's name, and the id of an event if one is asked for."""
    values = parse_query(query, name=str, event=_integer(0, MAX_INTEGER))
    if "name" not in values:
        raise BadParameter("name", "it is missing; give the name of a stream")
    return values["name"], values.get("event")


def parse_events_query(query: bytes) -> EventQuery:
    values = parse_query(
        query,
        stream=str,
        kind=_one_of((*EVENT_KINDS, *SILENCE_KINDS)),
        since=parse_time_bound,
        until=parse_time_bound,
        limit=_integer(1, MAX_EVENTS),
    )
    return EventQuery(**values)


def parse_query(query: bytes, **parsers: Parse) -> dict[str, Any]:
    """Bytes that are not UTF-8 are decoded as a source does it, so that names match."""
    values: dict[str, Any] = {}
    decoded = query.decode(errors=STRAY_BYTES)
    for name, text in parse_qsl(decoded, keep_blank_values=True, errors=STRAY_BYTES):
        if name not in parsers:
            raise BadParameter(name, f"unknown; this route takes {', '.join(parsers) or 'none'}")
        try:
            _add(values, name, parsers[name](text))
        except ValueError as error:
            raise BadParameter(name, str(error)) from None
    return values


def _add(values: dict[str, Any], name: str, value: Any) -> None:
    if field := REPEATABLE.get(name):
        values[field] = (*values.get(field, ()), value)
        if len(values[field]) > MAX_REPEATS:
            raise ValueError(f"give it at most {MAX_REPEATS} times")
    elif name in values:
        raise ValueError("give it only once")
    else:
        values[name] = value


def _search(text: str) -> str:
    if len(text.split()) > MAX_SEARCH_WORDS:
        raise ValueError(f"give at most {MAX_SEARCH_WORDS} words")
    return text


def _one_of(choices: Sequence[str]) -> Parse:
    def parse(text: str) -> str:
        if text not in choices:
            raise ValueError(f"{quoted(text)} is not one of {', '.join(choices)}")
        return text

    return parse


def _integer(low: int, high: int) -> Parse:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]{1,19}", text) or not low <= int(text) <= high:
            upper = "" if high == MAX_INTEGER else f" to {high:,}"
            raise ValueError(f"{quoted(text)} is not a whole number from {low}{upper}")
        return int(text)

    return parse
