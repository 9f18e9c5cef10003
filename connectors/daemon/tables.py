"""Checking the tables of a config file, with errors that name the key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

UNREADABLE = re.compile("[\0\ud800-\udfff\ufffd]")
Keys = TypeVar("Keys", bound=msgspec.Struct)


class BadKey(Exception):
    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}" if key else reason)


def read_table(table: Mapping[str, Any], grammar: type[Keys], place: str) -> Keys:
    require_known(table, grammar.__struct_fields__, place)
    for field in msgspec.structs.fields(grammar):
        if field.required and field.name not in table:
            raise BadKey(_within(place, field.name), "this key is missing")
    try:
        return msgspec.convert(table, grammar)
    except msgspec.ValidationError as error:
        reason, _, key = str(error).rpartition(" - at `$.")
        reason = re.sub(r"`| \| null", "", reason).replace("object", "table")
        key = key.rstrip("`")
        if get_origin(kind := grammar.__annotations__.get(key)) is Literal:
            reason += f"; use {' or '.join(get_args(kind))}"
        raise BadKey(_within(place, key), reason[:1].lower() + reason[1:]) from None


def require_known(table: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for key in table:
        if key not in known:
            raise BadKey(_within(place, key), f"unknown key; the keys here are {', '.join(known)}")


def require_readable(item: Any, place: str) -> None:
    """A name in a legacy code page would silently match nothing."""
    if isinstance(item, str) and UNREADABLE.search(item):
        raise BadKey(place, f"{quoted(item)} has a character that cannot be read; save it as UTF-8")
    if isinstance(item, Mapping):
        for key, value in item.items():
            require_readable(value, _within(place, key))
    elif isinstance(item, list):
        for n, value in enumerate(item):
            require_readable(value, f"{place}[{n}]")


def _within(place: str, key: str) -> str:
    return f"{place}.{key}" if place else key


@contextmanager
def blamed_on(key: str) -> Iterator[None]:
    try:
        yield
    except (ConnectorError, ValueError) as error:
        raise BadKey(key, str(error)) from None
