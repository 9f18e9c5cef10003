"""Recognises the rows that describe a table's columns without naming them.

Those are rows of units, of types, of settings such as "Gain,1,10", and ruled lines.
"""

import re
from collections.abc import Sequence

from fpopstream.connectors.core.parsing.units import is_known_unit
from fpopstream.connectors.reader.cells.kinds import has_data, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import is_time_name, normalize_name

UNIT = re.compile(
    r"|-|[(\[].*[)\]]|.*[/%°℃µ³²].*|.*(yy|hh:).*|deg ?[cfk]?"
    r"|[mkhMGnu]?(s|m|g|l|V|A|W|Wh|Pa|Hz|N|B|bar)"
    r"|[CFKh]|sec|min|psi|rpm|pp[mb]|dB|pH|UTC|(?i:units?|counts?|seconds|volts|celsius|percent)"
)
# These are common as names too, so they count only in a row below a complete header.
UNIT_WORD = re.compile(
    r"(milli|micro|kilo)?(volt|amp|ampere|watt|ohm|met(er|re)|lit(er|re)|gram|pascal|second)s?"
    r"|deg(ree)?s?[ _]?\w{0,10}|kelvin|fahrenheit|hertz|knots?|kts|feet|inch(es)?|cfs|nmi|psu|ntu"
    r"|yr|mo|dy|mn|ts|rn|pct|unitless|none|idx|sequence|.*(yy|hh:).*",
    re.IGNORECASE,
)
TYPE_WORD = re.compile(
    r"(u?int|float|double|long|unsignedlong|bool|string|str|date_?time|timestamp)\d*([:\[].*)?"
    r"|boolean|integer|number|numeric|real|decimal|text|object|date|time|duration|true|false",
    re.IGNORECASE,
)
FIELD_FORMAT = re.compile(r"\d{1,3}[sdn]")  # a width, and then string, date or number
STATISTIC = re.compile(r"smp|avg|min|max|tot|std|tmx|tmn|wvc", re.IGNORECASE)
RULE = re.compile(r"[-=+|:_~\s]*[-=_~]{3}[-=+|:_~\s]*|```\w*\s*")
UNITS_LABEL = re.compile(r"((y|v|vertical) ?)?(units?|einheit(en)?|unités?|unidad(es)?)( label)?")
NAMES_LABEL = re.compile(
    r"(trace|channel|signal|tag|column)? ?names?|labels?|source|channels?|tags?"
)
SETTING_LABEL = re.compile(
    r"(.* )?(gain|offset|scale|range|rate|interval|period|frequency|resolution|calibration|factor"
    r"|coupling|probe|serial|type|format|mode|limit|threshold|description|height|depth)s?"
)


def is_units_row(row: Row) -> bool:
    """Return whether every cell is a unit."""
    cells = set(map(str.strip, row)) - {"", "-"}
    return any(row) and all(UNIT.fullmatch(cell) and kind_of(cell) == "word" for cell in cells)


def is_types_row(row: Row) -> bool:
    """Return whether the cells give each column's type, format or statistic."""
    cells = [cell for cell in map(str.strip, row) if cell and not cell.startswith("#")]
    if len(cells) > 1 and all(map(FIELD_FORMAT.fullmatch, cells)):
        # Without a number's format, "5s,20s" and "7d,30d" are durations.
        return any(cell.endswith("n") for cell in cells) or len({cell[-1] for cell in cells}) > 1
    if cells and all(map(STATISTIC.fullmatch, cells)):
        return not row[0].strip()
    is_only_times = all(map(is_time_name, cells))
    return len(cells) > 1 and all(map(TYPE_WORD.fullmatch, cells)) and not is_only_times


def is_rule(row: Row) -> bool:
    return RULE.fullmatch(" ".join(row)) is not None


def is_names_label(cell: str) -> bool:
    return NAMES_LABEL.fullmatch(normalize_name(cell)) is not None


def is_units_label(cell: str) -> bool:
    return UNITS_LABEL.fullmatch(normalize_name(cell)) is not None


def is_setting_label(cell: str) -> bool:
    return SETTING_LABEL.fullmatch(normalize_name(cell)) is not None


def is_annotation(row: Row, above: Row) -> bool:
    """Return whether the row describes the columns, given that a complete header is `above` it."""
    if is_rule(row) or is_types_row(row) or is_units_row(row) or is_units_label(row[0]):
        return True
    if is_time_name(above[0]) and is_setting_label(row[0]):
        return True
    return _is_mostly_units(row) and _unit_share(row) > _unit_share(above)


def find_units(below: Sequence[Row], above: Sequence[Row], column_count: int) -> list[str]:
    """Return each column's unit, from the rows below or above the names, or an empty list."""
    labelled = [row for row in (*below, *above) if is_units_label(row[0])]
    candidates = [["", *row[1:]] for row in labelled if len(row) >= column_count or row in below]
    unlabelled = [row for row in below if not is_rule(row) and not is_types_row(row)]
    candidates += [row for row in unlabelled if is_units_row(row) or _is_mostly_units(row)]
    candidates += [row for row in above[-1:] if len(row) == column_count and is_units_row(row)]
    if not candidates:
        return []
    units = [_bare_unit(cell) for cell in candidates[0][:column_count]]
    return units + [""] * (column_count - len(units)) if any(units) else []


def _bare_unit(cell: str) -> str:
    unit = cell.strip().lstrip("#").strip()
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return "" if not unit.strip("-") or is_time_name(unit) > _is_unit(unit) else unit


def _is_unit(cell: str) -> bool:
    return bool(UNIT.fullmatch(cell) or UNIT_WORD.fullmatch(cell) or is_known_unit(cell))


def _unit_share(row: Row) -> float:
    cells = [cell for cell in (cell.strip().lstrip("#") for cell in row) if cell]
    return sum(map(_is_unit, cells)) / max(len(cells), 1)


def _is_mostly_units(row: Row) -> bool:
    """A header such as "t,V,A" is mostly units too, but it starts with the name of the time."""
    names_the_time = is_time_name(row[0]) and not _is_unit(row[0].strip())
    return _unit_share(row) > 0.5 and not names_the_time and not has_data(row)
