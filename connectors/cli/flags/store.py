"""The types of the arguments that the commands for a store share."""

import os
import re

import click

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.text import is_number, parse_number
from fpopstream.connectors.reader import as_seconds


def parse_time(text: str) -> float:
    number = int(text) if re.fullmatch("[0-9]{1,30}", text) else None
    seconds = as_seconds(number or (parse_number(text) if is_number(text) else text))
    if seconds is None:
        raise click.BadParameter(f"{text!r} is not a number, or a date like 2025-03-01T10:00:00Z")
    return seconds


def parse_name(text: str) -> str:
    """Decode bytes that are not UTF-8 as a source does, so that the name matches the stored one."""
    return os.fsencode(text).decode(errors=STRAY_BYTES)


stream_patterns_option = click.option(
    "--stream",
    "patterns",
    type=parse_name,
    multiple=True,
    metavar="PATTERN",
    help="The streams that match, such as 'boiler*'. May be repeated.",
)
