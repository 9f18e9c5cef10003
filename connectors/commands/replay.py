"""`fpopstream replay`."""

from typing import Any

import click

import fpopstream as fp

from ..columns import Columns
from ..daemon import replaying
from ..daemon.plan import CHECKPOINT_EVERY
from ..daemon.streams import Rule
from .detector_flags import detector_options
from .help import Sectioned
from .input_flags import column_options, speed_option
from .model_flags import model_options
from .output_flags import Output, output_options
from .store_flags import require_store, stop_on_signals, store_options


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
