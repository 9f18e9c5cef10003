"""The flags that say how to read a recording."""

from typing import Any

import click

from fpopstream.connectors.core.columns import Columns

from .groups import Bounded, flag_group

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": ""}


def _column(text: str) -> dict[str, Any]:
    return {"metavar": "NAME", "help": text}


def _delimiter(text: str) -> str:
    mark = DELIMITERS.get(text, text)
    if len(mark) > 1 or mark.isalnum() or mark in ('"', "\n", "\r"):
        raise click.BadParameter("give comma, semicolon, tab, space, none or a punctuation mark")
    return mark


def _encoding(name: str) -> str:
    try:
        "1".encode(name)
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is not an encoding like utf-8 or cp1251") from None
    return name


def _columns(
    column: tuple[str, ...],
    time_column: str | None,
    key_column: str | None,
    weight_column: str | None,
    header: str | None,
    **options: Any,
) -> Columns:
    return Columns(
        column[0] if len(column) == 1 else None,
        time_column,
        key_column,
        weight_column,
        column if len(column) > 1 else (),
        header=None if header is None else header == "yes",
        **options,
    )


column_options = flag_group(
    "columns",
    "Reading",
    _columns,
    column={
        **_column(
            "The column or JSON field with the signal; or a position, from 1. "
            "Repeat it to join several as the channels of one stream."
        ),
        "multiple": True,
    },
    time_column=_column("The one with times, or none."),
    key_column=_column("The one that names each row's stream."),
    weight_column=_column("The one with weights."),
    on_error={
        "type": click.Choice(["fail", "skip"]),
        "help": "Stop at a bad cell, or treat it as a gap. Default: fail; watch drops it.",
    },
    reverse={"is_flag": True, "help": "Read a recording that was saved newest first."},
    dates={"type": click.Choice(["day-first", "month-first"]), "help": "How to read 01/02/2025."},
    decimal={"type": click.Choice(["point", "comma"]), "help": "The decimal mark."},
    delimiter={
        "type": _delimiter,
        "metavar": "MARK",
        "help": "comma, semicolon, tab, space, none or a punctuation mark.",
    },
    encoding={"type": _encoding, "metavar": "NAME", "help": "Of a text without a byte-order mark."},
    header={
        "type": click.Choice(["yes", "no"]),
        "help": "Whether the first row names the columns.",
    },
    skip_lines={
        "type": click.IntRange(0, 10**12),
        "metavar": "N",
        "help": "Pass over N lines first.",
    },
    sheet={"metavar": "NAME", "help": "The sheet of a workbook; or its position, from 1."},
)
speed_option = click.option(
    "--speed",
    type=Bounded(1e-6, 1e15),
    metavar="X",
    help="Play at X times the recorded pace; without times, X observations a second.",
)
