"""Infers the layout of a table that stands below another, and keeps their streams apart."""

import copy
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.header import infer_header
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .table_layout import assign_table_roles, describe_table

log = logging.getLogger(__name__)

MAX_TABLES = 100  # with different columns; every saved position holds them all


class LaterTable(NamedTuple):
    layout: Layout  # without roles
    body: list[Row]
    data_start: int  # counted from its header


def describe_later_table(sample: Sequence[Row], file: Layout, context: ReadContext) -> LaterTable:
    """Describe the table whose header is the sample's first row."""
    context = copy.copy(context)
    context.columns = replace(context.columns, header=True, skip_lines=None)
    header = infer_header(sample, context, final=True)
    assert header is not None
    table = Layout(file.form, delimiter=file.delimiter, decimal=file.decimal, clock=file.clock)
    return LaterTable(table, describe_table(table, header, sample), header.data_start)


def add_later_table(table: LaterTable, file: Layout, context: ReadContext, record: int) -> None:
    """Give the table its roles, and add it to the file's layout. Its header is at `record`."""
    layout, earlier = table.layout, [file, *file.later_tables]
    context = copy.copy(context)
    place = context.name = context.location(record)
    if len(earlier) == MAX_TABLES:
        raise ConnectorError(f"{place}: the file has more than {MAX_TABLES} different tables")
    file.later_tables.append(layout)
    try:
        assign_table_roles(layout, table.body, context)
    except ConnectorError as error:
        layout.heading.is_skipped = True
        level = logging.INFO if context.columns.signals else logging.WARNING
        reason = str(error).removeprefix(f"{place}: ").partition("; ")[0]
        log.log(level, "%s: the table that starts here is left out: %s", place, reason)
        return
    rivals = [other for other in earlier if other.heading.title == layout.heading.title]
    if any(not _name_sources(layout).isdisjoint(_name_sources(other)) for other in rivals):
        layout.heading.prefix = f"table {len(earlier) + 1}"
    log.info("%s: a table with other columns starts here, and has streams of its own", place)


def _name_sources(table: Layout) -> set[str | None]:
    """Return the columns that streams may be named after. None stands for any label."""
    roles = table.roles
    sources: set[str | None] = {table.names[index] for index in roles.values + roles.undecided}
    if len(roles.values) == 1 and (roles.key is not None or roles.labels):
        sources.add(None)
    return sources
