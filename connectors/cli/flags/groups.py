"""Groups of flags that reach a command as one argument."""

import functools
from collections.abc import Callable
from typing import Any

import click

from fpopstream.connectors.cli.help import SectionedOption

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
OptionSpec = dict[str, Any]  # the keyword arguments of `click.option`, and optionally its "flag"


def flag_group(
    argument: str, section: str, build: Callable[..., Any], /, **options: OptionSpec
) -> Decorator:
    """Add a flag for each of `options`. The command gets `build(**their values)` as `argument`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in options}
            command(**arguments, **{argument: build(**values)})

        for name, spec in reversed(options.items()):
            settings = {"cls": SectionedOption, "section": section, **spec}
            flag = settings.pop("flag", "--" + name.replace("_", "-"))
            click.option(flag, name, **settings)(wrapper)
        return wrapper

    return decorate


def only_given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def count_flag(help: str) -> OptionSpec:
    return {"type": int, "metavar": "N", "help": help}


def number_flag(help: str) -> OptionSpec:
    return {"type": float, "metavar": "X", "help": help}
