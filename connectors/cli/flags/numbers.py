"""Flags and click types for numbers, which several commands share."""

import math
from typing import Any

import click


class FloatRange(click.FloatRange):
    """A range that also rejects NaN, which passes click's own comparisons."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number


class FloatList(click.ParamType[list[float]]):
    name = "x,y,..."

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[float]:
        try:
            return [float(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or several with commas between them", param, ctx)


def parse_period(text: str) -> str | float | bool:
    """Return a count, False for no cycle, or else the text, which should be a duration."""
    if text.lower() in ("false", "none"):
        return False
    try:
        return float(text)
    except ValueError:
        return text


seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, help="Seeds the noise. Default: 0."
)
speed_option = click.option(
    "--speed",
    type=FloatRange(1e-6, 1e15),
    metavar="X",
    help="Play at X times the recorded pace; without times, X observations a second.",
)
