"""Everything that has been inferred about a file.

Saved positions contain these structs, so that a resumed read infers nothing again. Their encoded
field names and values must therefore never change, and a new field needs a default.
"""

from typing import Literal

import msgspec

from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.reader.times.clock import Clock


class Roles(
    msgspec.Struct,
    rename={"time_kind": "times_are", "undecided": "dormant", "late_starts": "woken"},
):
    """The role of each column of a table. Columns are given by index, from 0."""

    values: list[int] = []
    time: list[int] = []  # the date, the time of day and AM or PM may have a column each
    key: int | None = None
    weight: int | None = None
    # Which text a time cell may hold: only a time, any text with a digit, or any text.
    # "names", such as commits, are not read as times even where they look like one.
    time_kind: Literal["times", "numbered labels", "labels", "names"] = "labels"
    undecided: list[int] = []  # columns without numbers so far, which may yet become signals
    late_starts: dict[int, int] = {}  # for each that did, the record of its first number
    labels: list[int] = []  # columns that were found to name each row's series, besides `key`
    cell_units: dict[int, str] = {}  # for a column whose cells carry units, the one to convert to
    time_parts: list[str] = []  # what each column of `time` holds, if some are numbers like "year"
    left_out: dict[int, str] = {}  # for each column without a role, the reason
    counters: list[int] = []  # those of them that hold numbers
    unit: int | None = None  # a column that gives the unit of the one signal
    series_units: dict[str, str] = {}  # the unit to convert to, where series may differ in it
    # Columns that may yet prove to name the series, and those that have, with their first label.
    constant_labels: dict[int, str] = {}
    late_labels: dict[int, str] = {}
    # What a new label is compared with: the last row's key, the first time and the last two.
    last_key: str | None = None
    recent_times: list[float] = []
    is_numbered: bool = False  # whether a counter orders the rows, whatever their times

    @property
    def used(self) -> set[int | None]:
        """The columns that have a role."""
        return {*self.values, *self.time, *self.labels, self.key, self.weight, self.unit}


class Heading(msgspec.Struct):
    """What is needed to recognise the rows above a table's data when they recur."""

    key: str = ""  # the header, without its spacing, case and clock time
    is_timed: bool = False  # whether the header starts with a clock time
    settings: list[str] = []  # the first cells of the rows of settings
    has_text_first: bool = False  # whether rows of data start with a word, as settings do
    first_time: str = ""  # of the table's first row
    title: str = ""  # of a later table, if it has one that the first table does not
    prefix: str = ""  # sets the names of the table's streams apart from those of earlier tables
    is_skipped: bool = False  # whether the table lacks a column that the user asked for


class Layout(msgspec.Struct, rename={"min_cells": "fewest_cells", "has_header": "titled"}):
    # "wire" is the message formats of sockets, "json" a JSON table, "container" any binary format.
    # "document" is JSON with tables nested in it, of which this layout describes the first.
    form: Literal["delimited", "wire", "json", "document", "container"] | None = None
    encoding: str | None = None
    delimiter: str = ""  # "" for a single column, and " " for any run of whitespace
    preamble: list[str] = []  # the lines above the data, which recur where logs were joined
    min_cells: int = 0  # a row with fewer cells is an error
    blanks_are_gaps: bool = False  # whether a blank line is a missing value
    names: list[str] = []  # of the columns
    has_header: bool = False  # if false, the names are the columns' positions
    time_field: str | None = None  # the JSON field that holds the time of a message
    roles: Roles = msgspec.field(default_factory=Roles)
    decimal: DecimalMark | None = None
    clock: Clock = msgspec.field(default_factory=Clock)
    units: list[str] = []  # of the columns, if a row near the header gives them
    container: str = ""  # the binary format, by the name of its module: "npy", "parquet" or "xlsx"
    compressed: bool = False
    data_start: int = 0  # the number of the first record of data, from 1; or 0 if it is not known
    sorted: bool = False  # whether the rows are put in order of time
    # The kinds of cell that hold a blank, although whitespace is the delimiter.
    spaced_cells: list[Literal["times", "quantities"]] = []
    side_columns: list[int] = []  # columns of settings that stand beside the first rows of data
    series_in_rows: bool = False  # whether each line is a whole series
    heading: Heading = msgspec.field(default_factory=Heading)
    # A file may stack several tables. This layout describes the first, and these the others.
    later_tables: list["Layout"] = []
    current_table: int = 0  # of the latest row: 0 for the first table, 1 for `later_tables[0]`
    current_time: str = ""  # of the latest row's report, if a line above each report gives one
    current_title: str = ""  # of the latest row's block, if it is not that table's first title
    label_fields: list[str] = []  # the fields that were found to name each message's series

    def is_consistent(self) -> bool:
        """Return whether a saved layout names only an encoding, columns and tables that exist."""
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            return False
        roles = self.roles
        columns = {*roles.used, *roles.undecided} - {None}
        has_columns = columns <= set(range(len(self.names)))
        has_late_signals = set(roles.late_starts) <= set(roles.values)
        return (
            (self.form not in ("delimited", None) or (has_columns and has_late_signals))
            and 0 <= self.current_table <= len(self.later_tables)
            and all(table.is_consistent() for table in self.later_tables)
        )


def positional_names(column_count: int) -> list[str]:
    """Return the names of the columns of a table without a header: "1", "2" and so on."""
    return [str(position) for position in range(1, column_count + 1)]
