"""The flag --format, for the commands that print something other than results."""

import click

from .groups import Decorator

FORMAT_HELP = "Default: text on a terminal, and JSON Lines otherwise."


def format_option(*formats: str) -> Decorator:
    return click.option("--format", type=click.Choice(formats), help=FORMAT_HELP)
