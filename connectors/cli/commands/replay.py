"""`fpopstream replay`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.detector import detector_options
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.numbers import speed_option
from fpopstream.connectors.cli.flags.output import summarized_output_options
from fpopstream.connectors.cli.flags.recording import Recorded, recording_argument
from fpopstream.connectors.cli.flags.settings import settings_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import Signals
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import StoreSettings
from fpopstream.connectors.daemon.replay import run_replay
from fpopstream.connectors.web.settings import PageSettings


@click.command(cls=SectionedCommand)
@speed_option
@settings_option("storage", StoreSettings)
@settings_option("page", PageSettings)
@model_options
@detector_options
@recording_argument
@summarized_output_options
def replay(
    speed: float | None,
    storage: StoreSettings,
    page: PageSettings,
    model: fp.Model | None,
    options: dict[str, Any],
    recorded: Recorded,
    sinks: list[SinkSettings],
) -> None:
    """Show the events that `watch` would have raised on a recording.

    FILE is CSV or other text, JSON, .npy, Parquet or xlsx; - is standard input. It may also be
    an address such as prometheus+http://127.0.0.1:9090, with --query.
    """
    stopped = Signals().stopped if storage.store or page.serve else lambda: False
    run_replay(recorded.as_replay(speed), Rule("*", model, options), sinks, storage, stopped, page)
