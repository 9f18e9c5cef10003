"""Finds the columns that the user named."""

import re
from collections.abc import Iterable

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.state.context import NO_KEY_COLUMN, NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Roles, positional_names

from .column_names import normalize_name

MAX_LISTED_NAMES = 20
UNIT_IN_BRACKETS = re.compile(r"[(\[\uff08][^()\[\]]*[)\]\uff09]\s*$")


def requested_roles(names: list[str], context: ReadContext) -> Roles:
    options = context.columns
    wanted = (
        None if declines(options.key, NO_KEY_COLUMN, names) else options.key,
        options.weight,
        None if declines(options.time, NO_TIME_COLUMN, names) else options.time,
    )
    key, weight, time = (
        None if name is None else find_column(name, names, context) for name in wanted
    )
    values = [find_column(name, names, context) for name in options.signals]
    if len(set(values)) < len(values):
        raise ConnectorError(f"{context.name}: --column names the same column twice")
    return Roles(values, [] if time is None else [time], key, weight)


def declines(option: str | None, word: str, names: list[str]) -> bool:
    """Return whether the option is the word for no column, and not a column's name."""
    return option == word and word not in names


def find_column(name: str, names: list[str], context: ReadContext) -> int:
    """Match the exact name, then any case and spacing, then a position, then without a unit."""
    for spellings, wanted in (
        (names, name),
        (list(map(_fold, names)), _fold(name)),
        (positional_names(len(names)), name),
        ([_fold(UNIT_IN_BRACKETS.sub("", own)) for own in names], _fold(name)),
        (list(map(normalize_name, names)), _fold(name.replace("_", " "))),
    ):
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
        if wanted in spellings:
            raise ConnectorError(
                f"{context.name}: several columns are named {quoted(name)}; give its position"
            )
    raise ConnectorError(
        f"{context.name}: no column {quoted(name)}; the columns are {format_names(names)}"
    )


def format_names(names: Iterable[str]) -> str:
    return format_list(map(quoted, names))


def format_list(items: Iterable[str]) -> str:
    items = list(items)
    return ", ".join(items[:MAX_LISTED_NAMES]) + (", …" if len(items) > MAX_LISTED_NAMES else "")


def _fold(name: str) -> str:
    return " ".join(name.casefold().split())
