"""`fpopstream watch`."""

import gc
import logging
from dataclasses import replace
from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.detector import detector_options
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.output import output_options
from fpopstream.connectors.cli.flags.settings import FlagValues, load_flags, settings_flags
from fpopstream.connectors.cli.flags.source import load_source, source_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import Signals
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.daemon.check import check_config
from fpopstream.connectors.daemon.config.file import load_config
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import DaemonConfig, DaemonSettings
from fpopstream.connectors.daemon.watch import run_watch

log = logging.getLogger(__name__)

GC_THRESHOLD = 20_000  # more objects than a batch holds, so that no batch triggers a collection


@click.command(cls=SectionedCommand)
@click.argument("source", required=False)
@click.option(
    "--config",
    "config_path",
    metavar="FILE",
    help="In place of SOURCE, a TOML or JSON file of sources, models, sinks and limits.",
)
@click.option("--check", is_flag=True, help="Check the settings and exit.")
@source_options
@click.option("--limit", type=click.IntRange(1), metavar="N", help="End after N observations.")
@settings_flags("daemon_flags", DaemonSettings)
@model_options
@detector_options
@output_options
def watch(
    source: str | None,
    config_path: str | None,
    check: bool,
    source_flags: FlagValues,
    limit: int | None,
    daemon_flags: FlagValues,
    model: fp.Model | None,
    options: dict[str, Any],
    sinks: list[SinkSettings],
) -> None:
    """Detect changes live, from a server, a socket, a pipe or a growing file.

    SOURCE is an MQTT, Prometheus or ZeroMQ address, a file to follow, or - for standard input.
    No model flag is needed: the default model learns each stream from its first 200 values.

    \b
      fpopstream watch mqtt://127.0.0.1 --topic 'tele/#' --serve 8080
      fpopstream watch prometheus+http://127.0.0.1:9090 --query node_load1
      fpopstream watch tcp://127.0.0.1:5555 --store plant.db
      fpopstream watch flow.csv --min-shift 2

    A change is `detected` early, may be `moved` or `retracted`, and is final once `confirmed`.
    Bad lines are counted and skipped. Ctrl-C or SIGTERM ends the run, and prints each stream's
    segments. SIGHUP reloads the config.
    """
    signals = Signals(reloads=True)
    if (source is None) == (config_path is None):
        raise click.UsageError("give either a SOURCE or --config FILE")
    if config_path is not None and (source_flags or model or options):
        raise click.UsageError(
            "with --config, sockets, columns, models and options are set in the file"
        )

    def load() -> DaemonConfig:
        if config_path is not None:
            config = load_config(config_path)
        else:
            sources, rules = [load_source(str(source), source_flags)], [Rule("*", model, options)]
            config = DaemonConfig(sources, rules, [], DaemonSettings())
        settings = load_flags(DaemonSettings, daemon_flags, base=config.settings)
        return replace(config, sinks=[*sinks, *config.sinks], settings=settings)

    def reload() -> DaemonConfig:
        try:
            return load()
        except click.ClickException as error:  # a flag does not go with the new file
            raise ConnectorError(error.format_message()) from None

    if check:
        check_config(load())
        log.info("The settings are valid")
    else:
        gc.set_threshold(GC_THRESHOLD)
        run_watch(load(), signals.stopped, limit, signals.take_reload_request, reload)
