"""`fpopstream replay`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.detector import detector_options
from fpopstream.connectors.cli.flags.input import column_options, speed_option
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.output import Output, output_options
from fpopstream.connectors.cli.flags.store import require_store, stop_on_signals, store_options
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.daemon import replaying
from fpopstream.connectors.daemon.plan import CHECKPOINT_EVERY
from fpopstream.connectors.daemon.streams import Rule


@click.command(cls=Sectioned)
@click.argument("file")
@speed_option
@store_options
@model_options
@detector_options
@column_options
@output_options
def replay(
    file: str,
    speed: float | None,
    store: str | None,
    checkpoint_every: float | None,
    model: fp.Model | None,
    limits: dict[str, Any],
    columns: Columns,
    output: Output,
) -> None:
    """Run a recording through the live path: events, then segments.

    FILE is CSV or other text, JSON, .npy, Parquet or xlsx; - is standard input.
    """
    require_store(store, checkpoint_every)
    every = CHECKPOINT_EVERY if checkpoint_every is None else checkpoint_every
    stopped = stop_on_signals() if store else lambda: False
    replaying.replay(file, columns, speed, Rule("*", model, limits), output, store, every, stopped)
