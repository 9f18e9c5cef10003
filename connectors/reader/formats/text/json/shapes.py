"""Finds the tables in a JSON document by their shape, at any depth.

    rows              [{"time": t, "flow": 1.5}, ...]
    parallel arrays   {"time": [t, ...], "flow": [1.5, ...]}
    pairs             [[t, 1.5], ...], or with the value first
    names and cells   {"columns": ["time", "flow"], "values": [[t, 1.5], ...]}, by row or by column
    keyed by time     {t: 1.5, ...}, {t: {"flow": 1.5}, ...} or {"flow": {t: 1.5, ...}}

The search goes down from the root, and carries the labels of the objects that it passes and the
nearest array of times. The one hard choice is whether the objects in a list are rows, or each hold
tables of their own. `holds_tables` decides that from what the search finds in the first few.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.field_names import plain_words
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.state.context import MAX_COLUMNS
from fpopstream.connectors.reader.state.layout import positional_names
from fpopstream.connectors.reader.stream_filter import MAX_STREAMS

from .columns import NamedColumns, add_chosen_paths, check_field_count, flatten_objects
from .labels import ListItem, join_labels, label_of
from .lists import (
    MIN_UNTIMED_ROWS,
    PROBE_LENGTH,
    are_columns,
    are_times,
    find_time,
    has_number,
    has_own_number,
    has_own_time,
    is_flat_list,
    is_header,
    is_named_as_time,
    is_rising,
    is_strictly_monotonic,
    is_time_column,
    time_in_pairs,
)
from .tables import Place, Table, make_series, make_table, name_columns, unused_name

DURATION_NAMES = ("times", "time", "seconds")
NAME_LIST = re.compile(r"(\w+ )?(columns|cols|fields|labels|headers?|names|keys|schema|meta)")
UNIT_FIELDS = ("unit", "units", "Unit", "unit_of_measurement")
NAME_FIELDS = ("name", "text", "label", "title", "id", "Name")  # of an object that names a column


def find_tables(node: Any, place: Place) -> list[Table]:
    """Return every table in `node` that holds a number."""
    if not node or not isinstance(node, dict | list):
        return []
    if isinstance(node, dict):
        return _search_object(node, place)
    node = node[: place.max_items]
    types = set(map(type, node)) - {type(None)}
    if types == {dict}:
        return _search_objects([item for item in node if item is not None], place)
    if types == {list}:
        return _search_lists([item for item in node if item], place)
    if len(node) == 2 and type(node[1]) is str and are_times(node[:1]) and has_number(node[1:]):
        return make_series(node[:1], node[1:], place)
    return []


def holds_tables(objects: Sequence[Any], found: Sequence[list[Table]]) -> bool:
    """Return whether the objects hold tables and are not rows. `found` is the tables of each."""
    timed = [tables for tables in found if any(table.time for table in tables)]
    if any(map(has_own_time, objects)):
        return 2 * sum(max(map(len, tables)) > 1 for tables in timed) > len(objects)
    long = [tables for tables in found if any(len(table) >= MIN_UNTIMED_ROWS for table in tables)]
    is_named = len(objects) == 1 or all(map(label_of, objects)) or not has_own_number(objects[0])
    return bool(timed) or (is_named and 2 * len(long) > len(objects))


def too_many_series(count: int) -> str:
    return f"it holds {count:,} series, and the limit is {MAX_STREAMS:,}"


def _search_object(node: dict[str, Any], place: Place) -> list[Table]:
    if _is_keyed_by_row(node):
        tables = _search_keyed_rows(node, place)
        if tables is not None:
            return tables
    check_field_count(len(node))
    place = place._replace(label=join_labels(place.label, label_of(node)))
    nested = {key: item for key, item in node.items() if item and type(item) in (dict, list)}
    if not nested:
        return []
    place = place._replace(units=_find_units(node) or place.units)
    if keyed := _keyed_columns(nested):
        return [replace(table, is_series=len(nested) == 1) for table in make_table(keyed, place)]
    arrays = {key: item for key, item in nested.items() if is_flat_list(item)}
    place = place._replace(
        axis=_find_axis(arrays, len(nested)) or place.axis,
        names=(*_find_name_lists(nested), *place.names),
    )
    tables = _parallel_arrays(arrays, place)
    for key, item in nested.items():
        units = node.get(f"{key}_units", place.units)
        tables += find_tables(item, place.below(key)._replace(units=units))
    return tables


def _search_objects(objects: list[dict[str, Any]], place: Place) -> list[Table]:
    if columns := _column_objects(objects):
        return make_table(columns, place)

    def search(index: int) -> list[Table]:
        return find_tables(objects[index], place.below(ListItem(index, objects[index])))

    probed = objects[:PROBE_LENGTH]
    found = list(map(search, range(len(probed))))
    if not holds_tables(probed, found):
        return _rows(objects, place)
    if len(objects) > MAX_STREAMS:
        raise BadRecord(too_many_series(len(objects)))
    found += map(search, range(len(probed), len(objects)))
    return [table for tables in found for table in tables]


def _search_lists(lists: list[list[Any]], place: Place) -> list[Table]:
    if not lists:
        return []
    if all(type(item) in (dict, list) for item in lists[0]):
        places = (place.below(ListItem(index, item[0])) for index, item in enumerate(lists))
        return [table for pair in zip(lists, places, strict=True) for table in find_tables(*pair)]
    if not has_number(cell for row in lists[:PROBE_LENGTH] + lists[-1:] for cell in row):
        return []
    width = len(lists[0])
    if set(map(len, lists)) != {width}:
        if not are_times([row[0] for row in lists[1:PROBE_LENGTH]] or [None]):
            return []
        width = max(map(len, lists[:PROBE_LENGTH]))  # rows may leave out their last empty cells
        check_field_count(width)
        if max(map(len, lists)) > width or width > 10 * min(map(len, lists)):
            raise BadRecord(f"the rows under {quoted(place.key)} differ in length")
        lists = [row + [None] * (width - len(row)) for row in lists]
    return _matrix(lists, width, place)


def _matrix(lists: list[list[Any]], width: int, place: Place) -> list[Table]:
    """Read lists of equal length, which are the rows of a table or else its columns."""
    row_names = next((names for names in place.names if len(names) == width), None)
    column_names = next((names for names in place.names if len(names) == len(lists)), None)
    starts_with_times = width > 1 and are_times(lists[0]) and is_strictly_monotonic(lists[0])
    if column_names and (not row_names or (starts_with_times and len(lists) <= width)):
        return make_table(name_columns(column_names, lists), place)
    if not row_names and are_columns(lists):
        if len(lists) == 2 and (starts_with_times or is_rising(lists[0])):
            return make_series(lists[0], lists[1], place)
        return make_table(name_columns(positional_names(len(lists)), lists), place)
    if not row_names and len(lists) > 1 and is_header(lists[0]):
        row_names, lists = lists[0], lists[1:]
    check_field_count(width)
    columns = [[row[index] for row in lists] for index in range(width)]
    if not row_names and width == 2 and (index := time_in_pairs(columns)) is not None:
        return make_series(columns[index], columns[1 - index], place)
    return make_table(name_columns(row_names or positional_names(width), columns), place)


def _rows(objects: list[dict[str, Any]], place: Place) -> list[Table]:
    """Read objects as rows. A field that only the first has describes the series."""
    first = objects[0]
    if place.path and isinstance(place.path[-1], ListItem):  # one of several lists of rows
        label = label_of(first)
        if all(label_of(row) in ("", label) for row in objects[1:PROBE_LENGTH] + objects[-1:]):
            place = place._replace(label=join_labels(place.label, label))
        later_fields = set().union(*objects[1:]) or set(first)
        objects = [{name: first[name] for name in first if name in later_fields}, *objects[1:]]
        place = place._replace(units=_find_units(first) or place.units)
    columns = flatten_objects(objects)
    add_chosen_paths(columns, objects, place.chosen)
    return make_table(columns, place)


def _parallel_arrays(arrays: NamedColumns, place: Place) -> list[Table]:
    """Join arrays of equal length. Measured "times" stay apart, or they would pass for the time."""
    by_length: dict[int | str, NamedColumns] = {}
    for key, cells in arrays.items():
        is_duration = plain_words(key) in DURATION_NAMES and not is_time_column(key, cells)
        is_axis = place.axis is not None and place.axis[1] is cells
        by_length.setdefault(key if is_duration and not is_axis else len(cells), {})[key] = cells
    return [table for columns in by_length.values() for table in make_table(columns, place)]


def _is_keyed_by_row(node: dict[str, Any]) -> bool:
    """Return whether the keys are times, or else many numbers or the names of like objects."""
    keys, items = list(islice(node, PROBE_LENGTH)), list(islice(node.values(), PROBE_LENGTH))
    if keys[0][:1].isdecimal() and are_times(keys):
        return True
    if len(node) < MIN_UNTIMED_ROWS:
        return False
    are_rows = all(type(item) is dict and item.keys() == items[0].keys() for item in items)
    return all(map(str.isdecimal, keys)) or (are_rows and has_own_time(items[0]))


def _search_keyed_rows(node: dict[str, Any], place: Place) -> list[Table] | None:
    """Return None if the values hold tables, and so are no rows."""
    keys, items = list(node), list(node.values())
    types = set(map(type, items))
    if types.isdisjoint((dict, list)):
        return (
            make_series(keys, items, place)
            if are_times(keys)
            else make_table({place.key: items}, place)
        )
    if types != {dict} or any(list in map(type, item.values()) for item in items[:PROBE_LENGTH]):
        return None
    columns = flatten_objects(items)
    if are_times(keys):
        columns = {unused_name("time", columns): keys} | columns
    return make_table(columns, place)


def _keyed_columns(nested: dict[str, Any]) -> NamedColumns | None:
    """Return the columns, if the fields are objects of plain values that share their rows' keys."""
    first = next(iter(nested.values()))
    for item in nested.values():
        is_column = type(item) is dict and type(first) is dict and item.keys() == first.keys()
        if not (is_column and is_flat_list(list(islice(item.values(), PROBE_LENGTH)))):
            return None
    if not _is_keyed_by_row(first):
        return None
    keys = list(first)
    columns = {name: [item[key] for key in keys] for name, item in nested.items()}
    return {unused_name("time", columns): keys} | columns if are_times(keys) else columns


def _column_objects(objects: list[dict[str, Any]]) -> NamedColumns | None:
    """Return the columns, if each object is a name with one array, and one of those is times."""
    arrays: list[list[Any]] = []
    for item in objects:
        lists = [value for value in item.values() if is_flat_list(value)]
        if len(lists) != 1 or (arrays and len(lists[0]) != len(arrays[0])):
            return None
        arrays.append(lists[0])
    names = _column_names(objects)
    is_timed = names and len(arrays) > 1 and are_times(arrays[0]) and not are_times(arrays[1])
    return name_columns(names, arrays) if names and is_timed else None


def _find_axis(arrays: NamedColumns, nested_count: int) -> tuple[str, list[Any]] | None:
    """Return the array of times, or else one that rises and is named like "index"."""
    rising = (name for name in arrays if is_named_as_time(name) and is_rising(arrays[name]))
    name = (find_time(arrays) or next(rising, None)) if nested_count > 1 else None
    return None if name is None else (name, arrays[name])


def _find_name_lists(nested: dict[str, Any]) -> list[list[str]]:
    """Return the lists of names among the fields, and then those one level further down."""
    levels = [nested, *(item for item in nested.values() if type(item) is dict)]
    lists = ((key, item) for level in levels for key, item in level.items() if type(item) is list)
    named = (item for key, item in lists if NAME_LIST.fullmatch(plain_words(key[-64:])))
    return list(filter(None, map(_column_names, named)))


def _column_names(items: list[Any]) -> list[str] | None:
    """Return the names, if the items are words, or objects that describe columns."""
    names: list[str] = []
    for item in items:
        if type(item) is dict:
            name = next((item[key] for key in NAME_FIELDS if type(item.get(key)) is str), None)
            item = label_of(item) if name and item.get("labels") else name
        if type(item) is not str or kind_of(item) == "time" or len(names) > MAX_COLUMNS:
            return None
        names.append(item)
    return names


def _find_units(node: dict[str, Any]) -> Any:
    parts = (node, *(item for item in islice(node.values(), PROBE_LENGTH) if type(item) is dict))
    return next((part[key] for part in parts for key in UNIT_FIELDS if key in part), None)
