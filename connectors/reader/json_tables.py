"""JSON records without a value field, which are read as a table."""

import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted

from .cells import read_rows, rows_of
from .kinds import is_time_name, kind_of
from .layout import Job, Layout, Piece
from .lines import Lines
from .records import numbered, records
from .roles import NO_TIME, assign_roles

log = logging.getLogger(__name__)


def _whole_number(text: str) -> float:
    """One too long for a float becomes infinite, and is refused as that."""
    return int(text) if len(text) < 31 else float(text)


_decode = json.JSONDecoder(parse_int=_whole_number).decode


def _load(line: str) -> Any:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        raise BadRecord(f"{quoted(line)} is not valid JSON") from None


def _cell(item: Any) -> Any:
    if isinstance(item, str):
        return item.encode(errors="replace").decode()  # half a surrogate pair cannot be written
    return "" if item is None else item if type(item) in (int, float) else json.dumps(item)


def find_fields(sample: list[str], layout: Layout, job: Job, document: bool) -> None:
    """Fill in `layout`."""
    items, columns = [], job.columns
    for line in records(sample):
        try:
            items.append(_load(line))
        except BadRecord:
            continue
    objects = [item for item in items if isinstance(item, dict)]
    fields = list(dict.fromkeys(name for item in objects for name in item))
    job.check_width(len(fields))
    wanted = [name for name in columns.named if name != NO_TIME]
    wired = set(fields).issuperset(wanted if columns.signals else [*wanted, "value"])
    numeric = any(type(field) in (int, float) for item in objects for field in item.values())
    if objects and not wired and (numeric or document or not job.stats):
        layout.names, layout.titled = list(map(_cell, fields)), True
    elif document and items and not objects:
        width = max(len(item) if isinstance(item, list) else 1 for item in items)
        layout.names = [str(k + 1) for k in range(width)]
    else:
        layout.form = "wire"
        if columns.time is None and "time" not in fields:
            layout.time_field = _find_time_field(objects, [f for f in fields if f not in wanted])
        if layout.time_field:
            log.info("%s: taking %s as the time", job.name, quoted(layout.time_field))
        return
    layout.form = "json"
    if columns.key is None and "stream" in fields:
        job = replace(job, columns=replace(columns, key="stream"))
    rows = [_row(item, layout) for item in objects or items]
    assign_roles(layout, [list(map(str, row)) for row in rows if not isinstance(row, str)], job)


def _find_time_field(objects: list[dict[str, Any]], fields: list[str]) -> str | None:
    for name in fields:
        timely = is_time_name(name) or kind_of(str(objects[0].get(name))) == "time"
        if timely and name != "epoch" and all(name in item for item in objects):
            return name
    return None


def _row(item: Any, layout: Layout) -> list[Any] | str:
    if layout.titled:
        if not isinstance(item, dict):
            return "it is not an object like the others"
        return [_cell(item.get(name)) for name in layout.names]
    cells = item if isinstance(item, list) else [item]
    if len(cells) != len(layout.names):
        return f"it has {len(cells)} numbers, where others have {len(layout.names)}"
    return list(map(_cell, cells))


def read_json_table(lines: Lines, layout: Layout, job: Job) -> Iterator[Piece]:
    for first, block in lines:
        cells: list[list[Any]] = []
        numbers, problems = [], {}
        for number, line in numbered(first, block):
            try:
                row = _row(_load(line), layout)
            except BadRecord as error:
                row = str(error)
            if isinstance(row, str):
                problems[len(cells)], row = row, [""] * len(layout.names)
            cells.append(row)
            numbers.append(number)
        if cells:
            yield from read_rows(rows_of(cells, numbers, problems), layout, job)
