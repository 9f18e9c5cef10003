"""`fpopstream watch`."""

import gc
import logging
import os
from dataclasses import replace
from typing import Any

import click
import msgspec

import fpopstream as fp
from fpopstream.connectors.cli.flags.curve import curve_options
from fpopstream.connectors.cli.flags.detector import detector_options
from fpopstream.connectors.cli.flags.groups import Bounded, flag_group, only_given
from fpopstream.connectors.cli.flags.input import column_options
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.output import Output, output_options
from fpopstream.connectors.cli.flags.store import require_store, stop_on_signals, store_options
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.daemon import watching
from fpopstream.connectors.daemon.config import load_config
from fpopstream.connectors.daemon.metrics import parse_place
from fpopstream.connectors.daemon.plan import LARGEST, Followed, Limits, Plan
from fpopstream.connectors.daemon.streams import Rule
from fpopstream.connectors.sources.zeromq import Endpoint
from fpopstream.connectors.zeromq.curve import Curve

log = logging.getLogger(__name__)

YOUNG_OBJECTS = 20_000  # more than a batch holds, so that batches set off no garbage collection


def _count(name: str, text: str) -> dict[str, Any]:
    text += f" Default: {getattr(Limits(), name):,}."
    return {"type": click.IntRange(1, LARGEST), "metavar": "N", "help": text}


socket_options = flag_group(
    "socket",
    "Socket",
    lambda topic, bind, **others: only_given(topics=topic or None, bind=bind or None, **others),
    socket={"type": click.Choice(["sub", "pull"]), "help": "Default: sub."},
    bind={"is_flag": True, "help": "Bind the address rather than connect to it."},
    topic={"multiple": True, "help": "Subscribe to this prefix; may be repeated."},
    payload={
        "type": click.Choice(["text", "f64"]),
        "help": "Lines of text (the default), or packed little-endian doubles.",
    },
    queue={
        "type": click.IntRange(1, LARGEST),
        "metavar": "N",
        "help": "Messages that may wait, from each sender. Default: 10,000, or 2,000 of f64.",
    },
)
guard_options = flag_group(
    "guards",
    "Limits",
    only_given,
    max_streams=_count("max_streams", "Refuse new streams while this many are open."),
    max_name=_count("max_name", "Characters in a stream's name."),
    max_message=_count("max_message", "Bytes in a message."),
    retire_after={
        "type": Bounded(0, LARGEST, min_open=True),
        "metavar": "SECONDS",
        "help": "End a stream that has been idle this long. Default: never.",
    },
)


def _source(source: str, columns: Columns, socket: dict[str, Any]) -> Endpoint | Followed:
    if source == "-" or os.path.exists(source) or ":" not in source:
        if socket:
            raise click.UsageError(
                "--socket, --bind, --topic, --payload, --queue and CURVE are for ZeroMQ addresses"
            )
        return Followed(source, columns)
    try:
        return Endpoint(source, columns=columns, **socket)
    except ValueError as error:
        raise click.UsageError(str(error)) from None


@click.command(cls=Sectioned)
@click.argument("source", required=False)
@click.option("--config", metavar="FILE", help="A daemon's sources, models, sinks and limits.")
@click.option("--check", is_flag=True, help="Check the settings and exit.")
@socket_options
@curve_options
@click.option("--limit", type=click.IntRange(1), metavar="N", help="End after N observations.")
@store_options
@click.option(
    "--metrics", type=parse_place, metavar="[HOST:]PORT", help="Serve /metrics and /health."
)
@guard_options
@model_options
@detector_options
@column_options
@output_options
def watch(
    source: str | None,
    config: str | None,
    check: bool,
    socket: dict[str, Any],
    curve: Curve | None,
    limit: int | None,
    store: str | None,
    checkpoint_every: float | None,
    metrics: tuple[str, int] | None,
    guards: dict[str, Any],
    model: fp.Model | None,
    limits: dict[str, Any],
    columns: Columns,
    output: Output,
) -> None:
    """Detect changes live, in a socket, a pipe or a growing file.

    SOURCE is a ZeroMQ address such as tcp://127.0.0.1:5555, - for standard input, or a file.
    Bad lines are counted and skipped. Ctrl-C or SIGTERM ends it with the final segmentation.
    """
    stopped = stop_on_signals()
    if source is not None and config is None:
        inlet = _source(source, columns, socket | only_given(curve=curve))
        plan = Plan([inlet], [Rule("*", model, limits)])
    elif config is None or source is not None:
        raise click.UsageError("give either a SOURCE or --config FILE")
    elif socket or curve or model or limits or columns != Columns():
        raise click.UsageError(
            "with --config, sockets, columns, models and options are set in the file"
        )
    else:
        plan = load_config(config)
    plan = replace(
        plan,
        limits=msgspec.structs.replace(plan.limits, **guards),
        **only_given(store=store, checkpoint_every=checkpoint_every, metrics=metrics),
    )
    require_store(plan.store, checkpoint_every)
    if check:
        watching.check(plan)
        log.info("The settings are valid")
    else:
        gc.set_threshold(YOUNG_OBJECTS)
        watching.watch(plan, output, stopped, limit)
