"""JSON records that have whole tables nested in them, such as the answers of web APIs.

The records that have arrived are parsed and searched together, so that their series can be told
apart. Each table is then converted like any other, and its streams get its label. All the
observations go into one batch, because a saved position can only lie between two records.
"""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.core.text import is_number, quoted
from fpopstream.connectors.payloads.field_names import plain_words
from fpopstream.connectors.reader.bytes.json_items import MAX_ITEM_LENGTH
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE, RecordBuffer
from fpopstream.connectors.reader.inference.column_names import normalize_name
from fpopstream.connectors.reader.inference.roles import assign_roles, infer_roles
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, Roles
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.stream_filter import MAX_STREAMS
from fpopstream.connectors.reader.tables.convert import convert_block

from .columns import encodable, resolve_paths, sample_rows, to_block
from .detection import are_one_table
from .labels import ListItem, join_labels
from .lists import (
    PROBE_LENGTH,
)
from .records import data_records, garbage_collection_paused, parse_json
from .series import choose_tables, dotted_path, separate_series
from .shapes import find_tables, too_many_series
from .tables import Place, Table

log = logging.getLogger(__name__)

MAX_LIVE_DELAY = 5.0  # seconds for which the records of a feed that is never idle may gather
MAX_NAMED_TABLES = 5  # of those that are left out; the rest are not mentioned
# A column with one of these names adds nothing to the label of its series.
PLAIN_VALUE_NAMES = frozenset({"value", "values", "data", "state", "y", "v"})


def read_documents(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    converter = _TableConverter(layout, context)
    while group := _take_group(records, context.live):
        with garbage_collection_paused():
            found = _search_records(group, records.taken - len(group) + 1, context)
            tables = _choose_series(found, context)
            batches = converter.convert(tables)
        if batches:
            yield _concatenate(batches, records.taken)
    records.raise_deferred_error()


def _take_group(records: RecordBuffer, live: bool) -> list[str]:
    """Take records up to the limit on what is parsed at once, or until a live feed is idle."""
    records.advance_checksum(records.taken)
    group: list[str] = []
    length, deadline = 0, time.monotonic() + MAX_LIVE_DELAY
    while not records.exhausted and length < MAX_ITEM_LENGTH:
        if records.pending:
            taken = records.take(len(records.pending))
            group += taken
            length += sum(map(len, taken))
        elif (not records.fill() or time.monotonic() > deadline) and live and group:
            break
    return group


def _search_records(group: list[str], first: int, context: ReadContext) -> list[Table]:
    place, items = Place(context.columns.named), []
    for number, record in data_records(group, first):
        try:
            items.append((number, parse_json(record)))
        except BadRecord as error:
            context.report_bad_record(number, str(error), advise_skip=False)
    if are_one_table([item for _, item in items[:PROBE_LENGTH]]):
        items = [(first, [item for _, item in items])]
    tables: list[Table] = []
    for number, item in items:
        step = ListItem(number - 1, item[0] if type(item) is list and item else item)
        try:
            tables += find_tables(item, place.below(step))
        except BadRecord as error:
            context.report_bad_record(number, str(error), advise_skip=False)
    return tables


def _choose_series(tables: list[Table], context: ReadContext) -> list[Table]:
    """The user's choice of column may lie in any table, so none is left out if there is one."""
    chosen, others = (tables, []) if context.columns.signals else choose_tables(tables)
    reason = "has no times" if any(table.time for table in chosen) else "is too short"
    names = dict.fromkeys(_describe(table) for table in others if len(table) > 1)
    for name in list(names)[:MAX_NAMED_TABLES]:
        log.info("%s: leaving out %s, which %s", context.name, name, reason)
    try:
        series = separate_series(chosen)
    except BadRecord as error:
        raise ConnectorError(f"{context.name}: {error}") from None
    if len(series) > MAX_STREAMS:
        raise ConnectorError(f"{context.name}: {too_many_series(len(series))}")
    return series


def _describe(table: Table) -> str:
    names = (join_labels(dotted_path(table), name).replace("/", ".") for name in table.columns)
    return quoted(next(names) if len(table.columns) == 1 else dotted_path(table) or next(names))


class _TableConverter:
    """Converts tables. `layout` is the first table's, and lends its clock to all the others."""

    def __init__(self, layout: Layout, context: ReadContext) -> None:
        self._first_layout, self._file_context = layout, context
        # The patterns of --stream are for the labelled names, which the conversion does not see.
        columns = replace(context.columns, streams=())
        self._context = replace(context, columns=columns, record_noun="row")
        self._announced: set[tuple[str, ...]] = set()  # the column names of earlier tables
        self._plain_roles: dict[tuple[str, ...], Roles] = {}  # of tables that are a plain series
        self._row_count = 0  # rows are numbered through all the tables

    def convert(self, tables: list[Table]) -> list[ParsedBatch]:
        having = [table for table in tables if self._has_chosen_columns(table)]
        if tables and not having and not self._announced:
            having = tables[:1]  # inferring its roles raises the error that lists its columns
        batches: list[ParsedBatch] = []
        for table in having:
            try:
                layout = self._infer_layout(table)
            except ConnectorError:
                if len(having) == 1 or self._context.columns.named:
                    raise
                name = self._context.name
                log.info("%s: leaving out %s, which has no signal", name, _describe(table))
            else:
                batches += self._convert(table, layout)
        self._file_context.skipped += self._context.skipped
        self._context.skipped = 0
        return batches

    def _has_chosen_columns(self, table: Table) -> bool:
        if not self._context.columns.signals:
            return True
        names = list(table.columns)
        spellings = {*map(str.casefold, names), *map(normalize_name, names)}
        chosen = resolve_paths(self._context, names, dotted_path(table)).columns.signals
        return all(name.casefold() in spellings or name.isdecimal() for name in chosen)

    def _convert(self, table: Table, layout: Layout) -> Iterator[ParsedBatch]:
        numbers = np.arange(1, len(table) + 1) + self._row_count
        self._row_count += len(table)
        block = to_block(list(table.columns.values()), numbers, {}, layout)
        for parsed in convert_block(block, layout, self._context):
            yield replace(parsed, batch=_add_label(parsed.batch, table, layout))

    def _infer_layout(self, table: Table) -> Layout:
        """Inference is slow beside a short table, so like series of plain numbers share it."""
        layout, names = self._first_layout, tuple(table.columns)
        if self._announced:
            layout = Layout("document", decimal=self._context.columns.decimal, clock=layout.clock)
        layout.names, layout.has_header = list(map(encodable, names)), True
        is_plain = _is_plain_series(table)
        if is_plain and names in self._plain_roles:
            layout.roles = self._plain_roles[names]
            return layout
        context = resolve_paths(self._context, layout.names, dotted_path(table))
        if is_plain and context.columns.time is None:
            context.columns = replace(context.columns, time=encodable(table.time or ""))
        is_new = names not in self._announced and len(self._announced) < MAX_NAMED_TABLES
        rows = sample_rows(table.columns.values(), SAMPLE_SIZE)
        (assign_roles if is_new else infer_roles)(layout, rows, context)
        self._announced.add(names)
        if is_plain:
            self._plain_roles[names] = layout.roles
        return layout


def _is_plain_series(table: Table) -> bool:
    """Return whether the table is a column of times and one of numbers without a unit."""
    if table.time is None or len(table.columns) != 2:
        return False
    values = next(cells for name, cells in table.columns.items() if name != table.time)
    return values[0] is not None and is_number(str(values[0]))


def _add_label(batch: Batch, table: Table, layout: Layout) -> Batch:
    """Put the table's label before its streams' names, or in place of a name such as "value"."""
    signals = [layout.names[index] for index in layout.roles.values]
    units = {**table.units, **batch.units}
    names = {stream: join_labels(table.label, stream) for stream in set(batch.streams)}
    if table.label and not table.shares_label and signals[0] in names:
        is_plain = table.is_series or plain_words(signals[0]) in PLAIN_VALUE_NAMES
        if is_plain and len(signals) == 1:
            names[signals[0]] = table.label
    units = {names.get(name, name): unit for name, unit in units.items()}
    return replace(batch, streams=list(map(names.__getitem__, batch.streams)), units=units)


def _concatenate(parts: list[ParsedBatch], last_record: int) -> ParsedBatch:
    batches = [part.batch for part in parts]
    batch = replace(
        batches[0],
        streams=list(chain.from_iterable(batch.streams for batch in batches)),
        values=np.concatenate([batch.values for batch in batches]),
        times=list(chain.from_iterable(batch.times for batch in batches)),
        weights=np.concatenate([batch.weights for batch in batches]),
        units={name: unit for batch in batches for name, unit in batch.units.items()},
    )
    seconds = None
    if timed := [part.seconds for part in parts if part.seconds is not None]:
        shapes = ((len(timed[0]), len(part.batch)) for part in parts)
        each = zip(parts, shapes, strict=True)
        seconds = np.hstack(
            [np.full(s, np.nan) if p.seconds is None else p.seconds for p, s in each]
        )
    numbers = np.concatenate([part.record_numbers for part in parts])
    return ParsedBatch(batch, numbers, seconds, last_record)
