"""`fpopstream replay`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.detector import detector_options
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.numbers import speed_option
from fpopstream.connectors.cli.flags.output import summarized_output_options
from fpopstream.connectors.cli.flags.settings import settings_option
from fpopstream.connectors.cli.flags.source import reading_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import stop_on_signals
from fpopstream.connectors.core.read_settings import ReadSettings
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.replay import run_replay
from fpopstream.connectors.daemon.rules import Rule
from fpopstream.connectors.daemon.settings import StoreSettings
from fpopstream.connectors.sources.file import RecordingSettings


@click.command(cls=SectionedCommand)
@click.argument("file")
@speed_option
@settings_option("storage", StoreSettings)
@model_options
@detector_options
@reading_options
@summarized_output_options
def replay(
    file: str,
    speed: float | None,
    storage: StoreSettings,
    model: fp.Model | None,
    options: dict[str, Any],
    reading: ReadSettings,
    sinks: list[SinkSettings],
) -> None:
    """Run a recording through the live path: events, then segments.

    FILE is CSV or other text, JSON, .npy, Parquet or xlsx; - is standard input.
    """
    stopped = stop_on_signals() if storage.store else lambda: False
    recording = RecordingSettings(file, reading, speed)
    run_replay(recording, Rule("*", model, options), sinks, storage, stopped)
