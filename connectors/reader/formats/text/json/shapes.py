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
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.units import split_quantity
from fpopstream.connectors.payloads.field_names import plain_words, time_rank
from fpopstream.connectors.reader.bytes.json_items import MAX_DEPTH
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.state.context import MAX_COLUMNS
from fpopstream.connectors.reader.state.layout import positional_names
from fpopstream.connectors.reader.stream_filter import MAX_STREAMS
from fpopstream.connectors.reader.times.parsing import epoch_unit

from .columns import NamedColumns, add_chosen_paths, check_field_count, flatten_objects
from .labels import ListItem, Step, join_labels, label_of

PROBE_LENGTH = 20  # the elements of a list or an object that show what it holds
# A shorter list of numbers without times is more likely a setting, such as a bounding box.
MIN_UNTIMED_ROWS = 10
AXIS_NAME = re.compile(r"(time ?stamp|date ?time|time|date|label|categorie)s|index|key|x")
UNIT_FIELDS = ("unit", "units", "Unit", "unit_of_measurement")
NAME_FIELDS = ("name", "text", "label", "title", "id", "Name")  # of an object that names a column


@dataclass
class Table:
    columns: NamedColumns
    time: str | None  # a column that holds times; the roles are inferred later
    path: tuple[Step, ...]
    label: str  # of the series, from the objects that the table is nested in
    is_series: bool = False  # whether its one column of values is named only by its place
    units: dict[str, str] = field(default_factory=dict)  # by column

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


class Place(NamedTuple):
    """Where the search is, and what it has passed on the way."""

    chosen: Sequence[str] = ()  # the fields that the user named
    path: tuple[Step, ...] = ()
    label: str = ""
    axis: tuple[str, list[Any]] | None = None  # the name and the cells of the nearest times
    names: tuple[list[str], ...] = ()  # lists nearby that may name columns
    units: Any = None  # the nearest unit, or object of units by column
    max_items: int | None = None  # of each list, if the search is only to see what is there

    def below(self, step: Step) -> "Place":
        if len(self.path) > MAX_DEPTH:
            raise BadRecord(f"it is nested more than {MAX_DEPTH} deep")
        return self._replace(path=(*self.path, step))

    @property
    def key(self) -> str:
        """The nearest key above, which names values that have no other name."""
        return next((step for step in reversed(self.path) if isinstance(step, str)), "value")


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
    if len(node) == 2 and type(node[1]) is str and _are_times(node[:1]) and _has_number(node[1:]):
        return _series(node[:1], node[1:], place)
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


def has_own_time(item: dict[str, Any]) -> bool:
    return any(time_rank(name) in (0, 1) and _is_time_column(name, [item[name]]) for name in item)


def has_own_number(item: dict[str, Any]) -> bool:
    return any(type(item[name]) in (int, float) and time_rank(name) is None for name in item)


def is_header(row: Any) -> bool:
    return type(row) is list and all(type(cell) is str and kind_of(cell) == "word" for cell in row)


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
        return [replace(table, is_series=len(nested) == 1) for table in _table(keyed, place)]
    arrays = {key: item for key, item in nested.items() if _is_flat_list(item)}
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
        return _table(columns, place)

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
    if not _has_number(cell for row in lists[:PROBE_LENGTH] + lists[-1:] for cell in row):
        return []
    width = len(lists[0])
    if set(map(len, lists)) != {width}:
        if not _are_times([row[0] for row in lists[1:PROBE_LENGTH]] or [None]):
            return []
        width = max(map(len, lists[:PROBE_LENGTH]))  # rows may leave out their last empty cells
        check_field_count(width)
        if max(map(len, lists)) > width or width > 10 * min(map(len, lists)):
            raise BadRecord(f'the rows under "{place.key}" differ in length')
        lists = [row + [None] * (width - len(row)) for row in lists]
    return _matrix(lists, width, place)


def _matrix(lists: list[list[Any]], width: int, place: Place) -> list[Table]:
    """Read lists of equal length, which are the rows of a table or else its columns."""
    row_names = next((names for names in place.names if len(names) == width), None)
    column_names = next((names for names in place.names if len(names) == len(lists)), None)
    starts_with_times = width > 1 and _are_times(lists[0]) and _is_strictly_monotonic(lists[0])
    if column_names and (not row_names or (starts_with_times and len(lists) <= width)):
        return _table(_named(column_names, lists), place)
    if not row_names and starts_with_times and len(lists) < width:
        if len(lists) == 2:
            return _series(lists[0], lists[1], place)
        return _table(_named(positional_names(len(lists)), lists), place)
    if not row_names and len(lists) > 1 and is_header(lists[0]):
        row_names, lists = lists[0], lists[1:]
    check_field_count(width)
    columns = [[row[index] for row in lists] for index in range(width)]
    if not row_names and width == 2 and (index := _time_in_pairs(columns)) is not None:
        return _series(columns[index], columns[1 - index], place)
    return _table(_named(row_names or positional_names(width), columns), place)


def _time_in_pairs(columns: list[list[Any]]) -> int | None:
    """A large counter can look like a Unix time, so the column with the evener steps wins."""
    candidates = [index for index in (0, 1) if _are_times(columns[index])]
    return min(candidates, key=lambda index: _unevenness(columns[index]), default=None)


def _unevenness(cells: list[Any]) -> int:
    numbers = [cell for cell in cells[:PROBE_LENGTH] if type(cell) in (int, float)]
    steps = {after - before for before, after in pairwise(numbers)}
    return len(steps) + (0 if _is_strictly_monotonic(cells) else PROBE_LENGTH)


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
    return _table(columns, place)


def _parallel_arrays(arrays: NamedColumns, place: Place) -> list[Table]:
    by_length: dict[int, NamedColumns] = {}
    for key, cells in arrays.items():
        by_length.setdefault(len(cells), {})[key] = cells
    return [table for columns in by_length.values() for table in _table(columns, place)]


def _is_keyed_by_row(node: dict[str, Any]) -> bool:
    """Return whether the keys are times, or else many numbers or the names of like objects."""
    keys, items = list(islice(node, PROBE_LENGTH)), list(islice(node.values(), PROBE_LENGTH))
    if keys[0][:1].isdecimal() and _are_times(keys):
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
            _series(keys, items, place) if _are_times(keys) else _table({place.key: items}, place)
        )
    if types != {dict} or any(list in map(type, item.values()) for item in items[:PROBE_LENGTH]):
        return None
    columns = flatten_objects(items)
    if _are_times(keys):
        columns = {_unused_name("time", columns): keys} | columns
    return _table(columns, place)


def _keyed_columns(nested: dict[str, Any]) -> NamedColumns | None:
    """Return the columns, if the fields are objects of plain values that share their rows' keys."""
    first = next(iter(nested.values()))
    for item in nested.values():
        is_column = type(item) is dict and type(first) is dict and item.keys() == first.keys()
        if not (is_column and _is_flat_list(list(islice(item.values(), PROBE_LENGTH)))):
            return None
    if not _is_keyed_by_row(first):
        return None
    keys = list(first)
    columns = {name: [item[key] for key in keys] for name, item in nested.items()}
    return {_unused_name("time", columns): keys} | columns if _are_times(keys) else columns


def _column_objects(objects: list[dict[str, Any]]) -> NamedColumns | None:
    """Return the columns, if each object is a name with one array, and one of those is times."""
    arrays: list[list[Any]] = []
    for item in objects:
        lists = [value for value in item.values() if _is_flat_list(value)]
        if len(lists) != 1 or (arrays and len(lists[0]) != len(arrays[0])):
            return None
        arrays.append(lists[0])
    names = _column_names(objects)
    is_timed = names and len(arrays) > 1 and _are_times(arrays[0]) and not _are_times(arrays[1])
    return _named(names, arrays) if names and is_timed else None


def _find_axis(arrays: NamedColumns, nested_count: int) -> tuple[str, list[Any]] | None:
    name = _find_time(arrays) if nested_count > 1 else None
    return None if name is None else (name, arrays[name])


def _find_name_lists(nested: dict[str, Any]) -> list[list[str]]:
    """Return the lists of names among the fields, and then those one level further down."""
    deeper = (item.values() for item in nested.values() if type(item) is dict)
    candidates = [*nested.values(), *(item for items in deeper for item in items)]
    return [names for item in candidates if type(item) is list and (names := _column_names(item))]


def _column_names(items: list[Any]) -> list[str] | None:
    """Return the names, if the items are distinct words or objects that describe columns."""
    names: list[str] = []
    for item in items:
        if type(item) is dict:
            name = next((item[key] for key in NAME_FIELDS if type(item.get(key)) is str), None)
            item = label_of(item) if name and item.get("labels") else name
        if type(item) is not str or kind_of(item) == "time" or len(names) > MAX_COLUMNS:
            return None
        names.append(item)
    is_column_of_text = len(names) > 2 and 2 * len(set(names)) <= len(names)
    return None if is_column_of_text else names


def _find_units(node: dict[str, Any]) -> Any:
    parts = (node, *(item for item in islice(node.values(), PROBE_LENGTH) if type(item) is dict))
    return next((part[key] for part in parts for key in UNIT_FIELDS if key in part), None)


def _series(times: list[Any], values: list[Any], place: Place) -> list[Table]:
    name = "value" if place.key == "time" else place.key
    return [
        replace(table, is_series=True) for table in _table({"time": times, name: values}, place)
    ]


def _table(columns: NamedColumns, place: Place) -> list[Table]:
    """Return the columns as a table, with the nearest times if they fit. It must hold a number."""
    if not columns:
        return []
    time = _find_time(columns) if len(columns) > 1 else None
    if place.axis and len(place.axis[1]) == len(next(iter(columns.values()))):
        name, cells = place.axis
        if columns.get(name) is cells:
            time = name
        elif time is None or not _is_named_as_time(time):
            time = _unused_name(name, columns)
            columns = {time: cells} | columns
    numeric = [name for name in columns if name != time and _has_number(columns[name])]
    if not numeric:
        return []
    units = place.units if type(place.units) is dict else {}
    if type(place.units) is str and len(numeric) == 1:
        units = {numeric[0]: place.units}
    units = {name: units[name] for name in numeric if type(units.get(name)) is str}
    return [Table(columns, time, place.path, place.label, units=units)]


def _named(names: Sequence[str], columns: Iterable[list[Any]]) -> NamedColumns:
    named: NamedColumns = {}
    for position, (name, cells) in enumerate(zip(names, columns, strict=True), 1):
        named[f"{name} {position}" if name in named else name] = cells
    return named


def _unused_name(name: str, columns: NamedColumns) -> str:
    while name in columns:
        name = "_" + name
    return name


def _find_time(columns: NamedColumns) -> str | None:
    found = [name for name, cells in columns.items() if _is_time_column(name, cells)]
    return min(found, key=lambda name: not _is_named_as_time(name), default=None)


def _is_named_as_time(name: str) -> bool:
    return time_rank(name) in (0, 1) or AXIS_NAME.fullmatch(plain_words(name)) is not None


def _is_time_column(name: str, cells: list[Any]) -> bool:
    if _are_times(cells):
        is_text = any(type(cell) is str and not cell.isdecimal() for cell in cells[:PROBE_LENGTH])
        return (
            is_text or _is_named_as_time(name) or (len(cells) > 1 and _is_strictly_monotonic(cells))
        )
    return time_rank(name) == 0 and type(cells[0]) in (int, float) and _is_strictly_monotonic(cells)


def _are_times(cells: list[Any]) -> bool:
    """Return whether the first cells are dates, times of day or Unix times."""
    present = [cell for cell in cells[:PROBE_LENGTH] if cell is not None]
    return bool(present) and all(map(_is_time, present))


def _is_time(cell: Any) -> bool:
    if type(cell) is str:
        if not (len(cell) < 31 and cell.isascii() and cell.replace(".", "", 1).isdecimal()):
            return kind_of(cell) == "time"
        cell = float(cell)
    return type(cell) in (int, float) and abs(cell) < 1e30 and epoch_unit(cell) is not None


def _is_strictly_monotonic(cells: list[Any]) -> bool:
    pairs = list(pairwise(cells[:PROBE_LENGTH]))
    try:
        return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)
    except TypeError:
        return False


def _is_flat_list(item: Any) -> bool:
    return type(item) is list and bool(item) and type(item[0]) not in (dict, list)


def _has_number(cells: Iterable[Any]) -> bool:
    words = set()
    for cell in cells:
        if type(cell) in (int, float):
            return True
        if type(cell) is str and cell not in words:
            if kind_of(cell) == "number" or (kind_of(cell) != "time" and split_quantity(cell)):
                return True
            words.add(cell)
            if len(words) > PROBE_LENGTH:
                break
    return False
