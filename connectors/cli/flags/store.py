"""The types of the arguments that the commands for a store share."""

import os

import click

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.reader import parse_time_bound


def parse_time(text: str) -> float:
    try:
        return parse_time_bound(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def parse_name(text: str) -> str:
    """Decode bytes that are not UTF-8 as a source does, so that the name matches the stored one."""
    return os.fsencode(text).decode(errors=STRAY_BYTES)


stream_patterns_option = click.option(
    "--stream",
    "patterns",
    type=parse_name,
    multiple=True,
    metavar="PATTERN",
    help="The streams that match, such as 'boiler*'. Repeatable.",
)
