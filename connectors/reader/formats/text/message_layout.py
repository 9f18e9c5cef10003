"""Infers from a sample of messages which fields hold the time and which name the series."""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.line_protocol import match_point
from fpopstream.connectors.payloads.pairs import split_pairs
from fpopstream.connectors.payloads.timestamps import LEADING_TIME
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.inference.column_names import is_time_name
from fpopstream.connectors.reader.inference.label_columns import is_mixed
from fpopstream.connectors.reader.inference.requested_columns import format_names
from fpopstream.connectors.reader.inference.roles import infer_roles
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .json.columns import encodable, flatten_objects, sample_rows
from .json.records import JsonSample, data_records

log = logging.getLogger(__name__)


def infer_message_layout(
    lines: list[str], sample: JsonSample, layout: Layout, context: ReadContext
) -> None:
    """Fill in `layout`. Objects without a "time" field may have their time in another field."""
    layout.form, options = "wire", context.columns
    has_values = "value" in sample.fields or options.signals
    if options.time is None and "time" not in sample.fields and has_values:
        layout.time_field = _find_time_field(sample, options)
    if layout.time_field:
        log.info("%s: taking %s as the time", context.name, quoted(layout.time_field))
    if options.key is None and "stream" not in sample.fields:
        found = _find_labels(sample.objects or _parse_pairs(lines, options), layout, context)
        layout.label_fields = list(dict.fromkeys([*found, *context.label_names]))
    if layout.label_fields:
        labels = format_names(layout.label_fields)
        log.info("%s: naming each series by %s (see --key-column)", context.name, labels)


def _find_time_field(sample: JsonSample, options: Columns) -> str | None:
    """Return the first unused field that every object has, and that looks like a time."""
    used = {*options.named, "epoch"} - {NO_TIME_COLUMN}  # a message's epoch goes with its seq
    for name in (name for name in sample.fields if encodable(name) == name):
        looks_like_time = is_time_name(name) or kind_of(str(sample.objects[0].get(name))) == "time"
        if looks_like_time and name not in used and all(name in item for item in sample.objects):
            return name
    return None


def _parse_pairs(lines: list[str], options: Columns) -> list[dict[str, Any]]:
    """Return the fields of each line of pairs that has no topic."""
    rows = []
    for _, line in data_records(lines):
        leading = LEADING_TIME.match(line)
        body = line[leading.end() :] if leading else line
        if "{" not in body and not match_point(body, options):
            with suppress(BadRecord):
                topic, fields = split_pairs(body, options) or ("", {})
                if fields and not topic:
                    rows.append({"time": leading["time"]} | fields if leading else fields)
    return rows


def _find_labels(objects: list[dict[str, Any]], layout: Layout, context: ReadContext) -> list[str]:
    """Return the fields that would name the series if the messages were the rows of a table."""
    options = context.columns
    if all(set(item).issubset(Reading._fields) for item in objects):
        return []
    with suppress(BadRecord, ConnectorError):  # reading the messages says what is wrong with them
        columns = flatten_objects(objects)
        columns = {name: columns[name] for name in columns if name not in ("seq", "epoch")}
        if not options.signals and "value" in columns:
            options = replace(options, value="value")
        options = replace(options, time=options.time or layout.time_field)
        table = Layout(names=list(columns), has_header=True)
        rows = sample_rows(columns.values(), SAMPLE_SIZE)
        profiles = infer_roles(table, rows, replace(context, columns=options))
        context.judged_fields = {
            p.name or ""
            for p in profiles
            if is_mixed(p.texts) and 2 * len(set(p.texts)) < len(rows)
        }
        return [table.names[index] for index in table.roles.labels]
    return []
