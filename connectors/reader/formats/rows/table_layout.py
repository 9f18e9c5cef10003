"""Fills in the layout of one table, from its header and a sample of its rows."""

import logging
from collections.abc import Sequence

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.cells.kinds import has_data, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import normalize_name
from fpopstream.connectors.reader.inference.header import Header
from fpopstream.connectors.reader.inference.headings.names_row import (
    dates_report,
    fold_row,
    header_key,
    is_blank,
    is_timed_text,
    trim,
)
from fpopstream.connectors.reader.inference.headings.side_settings import without_columns
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Heading, Layout, Roles, positional_names

log = logging.getLogger(__name__)

PROBE_ROWS = 20  # of data, whose first cells show whether rows start with a label


def describe_table(layout: Layout, header: Header, rows: Sequence[Row]) -> list[Row]:
    """Set the names, the units and the heading. Return the rows that belong to the table's body."""
    layout.names = header.names or positional_names(header.column_count)
    layout.has_header, layout.min_cells = header.names is not None, header.min_cells
    layout.units, layout.side_columns = list(header.units), list(header.side_columns)
    layout.later_tables, layout.current_table, layout.current_title = [], 0, ""
    if layout.side_columns:
        rows = [without_columns(row, layout.side_columns) for row in rows]
    above = [row for row in rows[: header.data_start] if not is_blank(row)]
    repeats = {fold_row(row) for row in above if set(map(kind_of, row)) != {"number"}}
    body = [
        row
        for index, row in enumerate(rows[header.data_start :], header.data_start)
        if index not in header.other_rows and fold_row(row) not in repeats
    ]
    names_row = [] if header.names_row is None else rows[header.names_row]
    layout.heading = _describe_heading(names_row, above, body)
    settings = set(layout.heading.settings)
    return [row for row in body if row[0] not in settings]


def find_report_time(header: Header, rows: Sequence[Row]) -> str:
    """Return the time above the header, if the file is a series of short reports that have one."""
    line = (header.names_row or 0) - 1
    if line < 0 or not dates_report(rows, line):
        return ""
    end = min(index for index in (*header.other_rows, len(rows)) if index > line)
    labels = [row[0] for row in rows[header.data_start : end] if not is_blank(row)]
    is_report = len(labels) == 1 or all(kind_of(label) == "word" for label in labels)
    return " ".join(trim(rows[line])) if is_report and end < len(rows) else ""


def assign_first_roles(
    layout: Layout, body: list[Row], other_rows: Sequence[Row], context: ReadContext
) -> None:
    """Give the first table's columns their roles, or skip it if a later one has the columns."""
    wanted = set(map(normalize_name, context.columns.named))
    is_elsewhere = any(wanted <= set(map(normalize_name, row)) for row in other_rows)
    try:
        assign_table_roles(layout, body, context)
    except ConnectorError:
        if not (wanted and is_elsewhere):
            raise
        layout.roles, layout.heading.is_skipped = Roles(), True
        log.info("%s: the first table is left out, as it lacks the chosen columns", context.name)


def assign_table_roles(layout: Layout, body: list[Row], context: ReadContext) -> None:
    data = [row for row in body if any(row) and not is_comment(row[0])]
    assign_roles(layout, data or body, context)
    roles = layout.roles
    roles.undecided = [index for index in roles.undecided if index not in layout.side_columns]
    if data:
        layout.heading.first_time = time_text(data[0], layout)


def time_text(row: Row, layout: Layout) -> str:
    return " ".join(row[index].strip() for index in layout.roles.time if index < len(row))


def _describe_heading(names_row: Row, above: list[Row], body: list[Row]) -> Heading:
    first_cells = [row[0] for row in body[: 2 * PROBE_ROWS] if has_data(row)][:PROBE_ROWS]
    with_letter = sum(cell.lstrip()[:1].isalpha() for cell in first_cells)
    labels = {row[0] for row in above if len(row) > 1 and row is not names_row}
    has_text_first = 2 * with_letter > len(first_cells)
    if has_text_first:
        labels -= set(first_cells)
    return Heading(
        key=header_key(names_row),
        is_timed=is_timed_text(names_row),
        settings=sorted(
            label for label in labels if kind_of(label) == "word" and not is_comment(label)
        ),
        has_text_first=has_text_first,
    )
