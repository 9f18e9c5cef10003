"""A table that was found in a JSON document, and the place at which the search stands."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.reader.bytes.json_items import MAX_DEPTH

from .columns import NamedColumns, encodable
from .labels import Step
from .lists import find_time, has_number, is_named_as_time


@dataclass
class Table:
    columns: NamedColumns
    time: str | None  # a column that holds times; the roles are inferred later
    path: tuple[Step, ...]
    label: str  # of the series, from the objects that the table is nested in
    is_series: bool = False  # whether its one column of values is named only by its place
    shares_label: bool = False  # whether another table has the same one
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


def make_table(columns: NamedColumns, place: Place) -> list[Table]:
    """Return the columns as a table, with the nearest times if they fit. It must hold a number."""
    if not columns:
        return []
    time = find_time(columns) if len(columns) > 1 else None
    if place.axis and len(place.axis[1]) == len(next(iter(columns.values()))):
        name, cells = place.axis
        if columns.get(name) is cells:
            time = name
        elif time is None or not is_named_as_time(time):
            time = unused_name(name, columns)
            columns = {time: cells} | columns
    numeric = [name for name in columns if name != time and has_number(columns[name])]
    if not numeric:
        return []
    units = place.units if type(place.units) is dict else {}
    if type(place.units) is str and len(numeric) == 1:
        units = {numeric[0]: place.units}
    units = {name: encodable(units[name]) for name in numeric if type(units.get(name)) is str}
    return [Table(columns, time, place.path, place.label, units=units)]


def make_series(times: list[Any], values: list[Any], place: Place) -> list[Table]:
    name = "value" if place.key == "time" else place.key
    return [
        replace(table, is_series=True) for table in make_table({"time": times, name: values}, place)
    ]


def name_columns(names: Sequence[str], columns: Iterable[list[Any]]) -> NamedColumns:
    named: NamedColumns = {}
    for position, (name, cells) in enumerate(zip(names, columns, strict=True), 1):
        named[f"{name} {position}" if name in named else name] = cells
    return named


def unused_name(name: str, columns: NamedColumns) -> str:
    while name in columns:
        name = "_" + name
    return name
