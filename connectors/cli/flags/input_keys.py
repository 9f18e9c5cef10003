"""The flags for reading a recording, as keys of a config file, so that the two cannot differ."""

from collections.abc import Mapping
from typing import Any

import click

from fpopstream.connectors.core.columns import Columns

from .input import column_options


@click.command()
@column_options
def _reading(columns: Columns) -> None:
    click.get_current_context().obj = columns


FLAGS = {flag.name or "": flag for flag in _reading.params if isinstance(flag, click.Option)}


def columns_from(keys: Mapping[str, Any]) -> Columns:
    """`keys` are among FLAGS. A ValueError has the key at fault and the reason as its arguments."""
    arguments = []
    for key, value in keys.items():
        flag = FLAGS[key]
        for item in value if flag.multiple and isinstance(value, list) else [value]:
            if flag.is_flag and isinstance(item, bool):
                arguments += flag.opts * item
            elif isinstance(item, bool) and isinstance(flag.type, click.Choice):
                arguments += [*flag.opts, "yes" if item else "no"]
            elif type(item) in (str, int) and not flag.is_flag:
                arguments += [*flag.opts, str(item)]
            else:
                raise ValueError(key, f"expected {'true or false' if flag.is_flag else 'text'}")
    try:
        with _reading.make_context("", arguments) as context:
            _reading.invoke(context)
    except click.BadParameter as error:
        raise ValueError(error.param and error.param.name, error.message) from None
    columns: Columns = context.obj
    return columns
