"""The flags and config keys that say how to read observations."""

from typing import Annotated, Any, Literal

import msgspec

from fpopstream.connectors.core.parsing.columns import Columns, DateOrder, DecimalMark

from .validation import Flag, Parser, Settings

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": ""}


def _parse_text(value: Any) -> str:
    """Accept a whole number too, since a config file may give a position without quotes."""
    if type(value) not in (str, int):
        raise ValueError("expected text")
    return str(value)


def _parse_names(value: Any) -> list[str]:
    return [_parse_text(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _parse_codes(value: Any) -> list[str]:
    codes = value if isinstance(value, list | tuple) else [value]
    return [repr(code) if isinstance(code, float) else _parse_text(code) for code in codes]


def _parse_whole_number(value: Any) -> int:
    try:
        return int(_parse_text(value))
    except ValueError:
        raise ValueError(f"{value!r} is not a whole number") from None


def _parse_yes_or_no(value: Any) -> Any:
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _parse_delimiter(value: Any) -> str:
    text = _parse_text(value)
    mark = DELIMITERS.get(text, text)
    if len(mark) > 1 or mark.isalnum() or mark in ('"', "\n", "\r"):
        raise ValueError("give comma, semicolon, tab, space, none or a punctuation mark")
    return mark


def _parse_encoding(value: Any) -> str:
    name = _parse_text(value)
    try:
        "1".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding like utf-8 or cp1251") from None
    return name


Name = Annotated[str, Parser(_parse_text)]
LineCount = Annotated[int, msgspec.Meta(ge=0, le=10**12), Parser(_parse_whole_number)]


class ReadSettings(Settings, frozen=True):
    """The settings as the user writes them. `columns` is the form that parsers use."""

    section = "Reading"

    column: Annotated[
        tuple[str, ...],
        Parser(_parse_names),
        Flag(
            "The column or JSON field with the signal; or a position, from 1. "
            "Repeat it to join several as the channels of one stream.",
            "NAME",
        ),
    ] = ()
    time_column: Annotated[Name | None, Flag("The column of times, or none.", "NAME")] = None
    key_column: Annotated[Name | None, Flag("The column that names each row's stream.", "NAME")] = (
        None
    )
    weight_column: Annotated[Name | None, Flag("The column of weights.", "NAME")] = None
    on_error: Annotated[
        Literal["fail", "skip"] | None,
        Flag("Stop at a bad cell, or treat it as a gap. Default: fail; watch drops it."),
    ] = None
    reverse: Annotated[bool, Flag("Read a recording that was saved newest first.")] = False
    dates: Annotated[DateOrder | None, Flag("How to read 01/02/2025.")] = None
    decimal: Annotated[DecimalMark | None, Flag("The decimal mark.")] = None
    delimiter: Annotated[
        str | None,
        Parser(_parse_delimiter),
        Flag("comma, semicolon, tab, space, none or a punctuation mark.", "MARK"),
    ] = None
    encoding: Annotated[
        str | None,
        Parser(_parse_encoding),
        Flag("The text's encoding, such as cp1250. Default: guessed.", "NAME"),
    ] = None
    header: Annotated[
        Literal["yes", "no"] | None,
        Parser(_parse_yes_or_no),
        Flag("Whether the first row names the columns."),
    ] = None
    skip_lines: Annotated[LineCount | None, Flag("Pass over N lines first.")] = None
    sheet: Annotated[
        Name | None, Flag("The sheet of a workbook; or its position, from 1.", "NAME")
    ] = None
    sort: Annotated[bool, Flag("Put the rows in order of time.")] = False
    missing: Annotated[
        tuple[str, ...],
        Parser(_parse_codes),
        Flag("A number or word that stands for a missing value, such as 999. Repeatable.", "CODE"),
    ] = ()
    stream: Annotated[
        tuple[str, ...],
        Parser(_parse_names),
        Flag("Read only the streams whose names match, as in 'cpu*'. Repeatable.", "PATTERN"),
    ] = ()

    @property
    def columns(self) -> Columns:
        return Columns(
            value=self.column[0] if len(self.column) == 1 else None,
            channels=self.column if len(self.column) > 1 else (),
            time=self.time_column,
            key=self.key_column,
            weight=self.weight_column,
            on_error=self.on_error,
            dates=self.dates,
            decimal=self.decimal,
            delimiter=self.delimiter,
            encoding=self.encoding,
            header=None if self.header is None else self.header == "yes",
            skip_lines=self.skip_lines,
            sheet=self.sheet,
            reverse=self.reverse,
            sort=self.sort,
            missing=self.missing,
            streams=self.stream,
        )
