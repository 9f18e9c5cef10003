"""`fpopstream forget`."""

import logging

import click

from fpopstream.connectors.cli.flags.store import parse_name, stream_patterns_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import abort_on_sigterm
from fpopstream.connectors.core.settings.durations import parse_seconds
from fpopstream.connectors.core.settings.validation import FilePath
from fpopstream.connectors.sources.file.settings import FileSourceSettings
from fpopstream.connectors.store import forgetting
from fpopstream.connectors.store.opening import edit_store
from fpopstream.connectors.store.requests import Request

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@click.argument("store")
@click.argument("names", nargs=-1, type=parse_name, metavar="[NAME]...")
@stream_patterns_option
@click.option("--events", is_flag=True, help="Delete the streams' events too.")
@click.option(
    "--source",
    "sources",
    multiple=True,
    metavar="PATH",
    help="Forget how far this file was read. No daemon may be running.",
)
@click.option(
    "--sink",
    "sinks",
    type=parse_name,
    multiple=True,
    metavar="KEY",
    help="Drop the results that wait for a sink that is gone. A run's warning gives its key.",
)
@click.option(
    "--timeout",
    type=parse_seconds,
    default="30s",
    metavar="DURATION",
    help="How long a running daemon has to take up the work. Default: 30s.",
)
def forget(
    store: str,
    names: tuple[str, ...],
    patterns: tuple[str, ...],
    events: bool,
    sources: tuple[str, ...],
    sinks: tuple[str, ...],
    timeout: float,
) -> None:
    """End streams and delete their state from a store, even while `watch` runs.

    A name that sends again starts afresh, and its event ids carry on.
    """
    if not (names or patterns or sources or sinks):
        raise click.UsageError("give a NAME, --stream, --source or --sink")
    if events and not (names or patterns):
        raise click.UsageError("--events needs a NAME or --stream")
    abort_on_sigterm()
    with edit_store(store) as opened:
        known = opened.progress() if sources else {}
        keys = [key if key in known else _file_key(key) for key in sources]
        done = forgetting.forget(opened, Request(names, patterns, events, sinks), keys, timeout)
    if names or patterns or sinks:
        log.info("%s", done.summary)
    for key in keys:
        log.info("Forgot the position in %s", key)


def _file_key(path: str) -> str:
    return FileSourceSettings(address=FilePath(path)).store_key
