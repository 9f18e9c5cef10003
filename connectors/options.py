"""Flags that several commands share, and the objects that they stand for."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, get_args

import click
import msgspec
import zmq

from fpopstream import Detector, Model, ModelError, load_model
from fpopstream._models import KINDS, SigmaMethod

from .batches import Columns
from .sinks import Sink, json_lines, published
from .terminal import terminal
from .zeromq import await_subscriber, is_address, open_socket

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

EMIT_WAIT = 1.0  # seconds for a first subscriber, and at the end for the last messages


def address(text: str) -> str:
    if not is_address(text):
        raise click.BadParameter(
            f"{text!r} is not an address like tcp://127.0.0.1:5555 or ipc://PATH"
        )
    return text


class Bounded(click.FloatRange):
    """A range that NaN does not slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number


def _group(name: str, build: Callable[..., Any], **options: dict[str, Any]) -> Decorator:
    """Add a flag for each of `options`, and pass what `build` makes of them as `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            flags = {key: given.pop(key) for key in options}
            command(**given, **{name: build(**flags)})

        for key, settings in reversed(options.items()):
            click.option("--" + key.replace("_", "-"), key, **settings)(wrapper)
        return wrapper

    return decorate


def _model(model: str | None, **flags: Any) -> Model | None:
    base = None if model is None else load_model(model)
    keys = {key: value for key, value in flags.items() if value is not None}
    if not keys:
        return base
    if "horizon" in keys:
        keys.setdefault("penalty", None)  # or the file's penalty would silence the flag
    try:
        return load_model({**(msgspec.to_builtins(base) or {}), **keys})
    except ModelError as error:
        raise click.UsageError(str(error)) from None


def _limits(**flags: int | None) -> dict[str, Any]:
    given: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    try:
        Detector(**given)
    except ModelError as error:
        raise click.UsageError(str(error)) from None
    return given


@contextmanager
def _sinks(format: str | None, emit: str | None) -> Iterator[list[Sink]]:
    readable = sys.stdout.isatty() if format is None else format == "text"
    first = terminal(sys.stdout) if readable else json_lines(sys.stdout.buffer)
    if emit is None:
        yield [first]
        return
    with open_socket(zmq.XPUB, emit, bind=True, linger=EMIT_WAIT) as socket:
        await_subscriber(socket, EMIT_WAIT)
        yield [first, published(socket)]


def _count(text: str) -> dict[str, Any]:
    return {"type": int, "metavar": "N", "help": text}


def _column(text: str) -> dict[str, Any]:
    return {"metavar": "NAME", "help": text}


model_options = _group(
    "model",
    _model,
    model={"metavar": "FILE", "help": "A TOML or JSON model. The flags below override it."},
    kind={"type": click.Choice(list(KINDS)), "help": "What changes."},
    penalty={"type": float, "help": "The price of one change. Default: 2 log horizon."},
    horizon={"type": float, "help": "Observations in which about one false change is acceptable."},
    sigma={"type": float, "help": "The noise's standard deviation. Default: estimated."},
    sigma_method={"type": click.Choice(get_args(SigmaMethod)), "help": "How to estimate sigma."},
)
detector_options = _group(
    "limits",
    _limits,
    settle=_count("Observations for which a change must hold before it is announced."),
    max_delay=_count("Commit to a change this many observations old."),
    max_candidates=_count("Past this many, drop the least promising candidates."),
    history=_count("Keep only this many confirmed segments."),
    warmup=_count("Observations from which to estimate sigma."),
)
column_options = _group(
    "columns",
    lambda column, time_column, key_column, weight_column: Columns(
        column, time_column, key_column, weight_column
    ),
    column=_column("The column or JSON field with the signal; or a position, from 1."),
    time_column=_column("The one with times."),
    key_column=_column("The one that names each row's stream."),
    weight_column=_column("The one with weights."),
)
output_options = _group(
    "output",
    _sinks,
    format={
        "type": click.Choice(["text", "jsonl"]),
        "help": "Default: text on a terminal, and JSON Lines otherwise.",
    },
    emit={"type": address, "help": "Also publish results here, with the stream as topic."},
)
speed_option = click.option(
    "--speed",
    type=Bounded(1e-6, 1e15),
    metavar="X",
    help="Play at X times the recorded pace; without times, X observations a second.",
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Seeds the noise."
)
