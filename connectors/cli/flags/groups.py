"""What the flags of all commands are built from."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from fpopstream.connectors.cli.help import Flag
from fpopstream.connectors.cli.pictures import FORMATS, format_of
from fpopstream.connectors.zeromq.sockets import require_address

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def address(text: str) -> str:
    try:
        return require_address(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def picture(path: str) -> str:
    if format_of(path) not in FORMATS:
        raise click.BadParameter("the name must end in .png, .svg or .pdf")
    return path


class Bounded(click.FloatRange):
    """A range that NaN does not slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number


def only_given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def flag_group(
    name: str, section: str, build: Callable[..., Any], **options: dict[str, Any]
) -> Decorator:
    """Add a flag for each of `options`, and pass what `build` makes of them as `name`."""

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def wrapper(**given: Any) -> None:
            flags = {key: given.pop(key) for key in options}
            function(**given, **{name: build(**flags)})

        for key, settings in reversed(options.items()):
            click.option("--" + key.replace("_", "-"), key, cls=Flag, section=section, **settings)(
                wrapper
            )
        return wrapper

    return decorate


seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, help="Seeds the noise. Default: 0."
)


class Numbers(click.ParamType[list[float]]):
    name = "x,y,..."

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[float]:
        try:
            return [float(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or several with commas between them", param, ctx)


def count_flag(text: str) -> dict[str, Any]:
    return {"type": int, "metavar": "N", "help": text}


def number_flag(text: str) -> dict[str, Any]:
    return {"type": float, "metavar": "X", "help": text}
