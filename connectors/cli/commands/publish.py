"""`fpopstream publish`."""

import logging

import click

from fpopstream.connectors.cli.flags.numbers import FloatRange, speed_option
from fpopstream.connectors.cli.flags.recording import parse_file
from fpopstream.connectors.cli.flags.settings import FlagValues, load_flags, settings_flags
from fpopstream.connectors.cli.flags.source import reading_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.reader import paced, read_file
from fpopstream.connectors.zeromq.address import parse_address
from fpopstream.connectors.zeromq.settings import CurveSettings

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@click.argument("file", type=parse_file)
@click.argument("address", type=parse_address)
@click.option(
    "--socket",
    "pattern",
    type=click.Choice(["pub", "push"]),
    help="The type of socket. Default: pub.",
)
@click.option("--connect", is_flag=True, help="Connect to the address rather than bind it.")
@click.option("--topic", help="The stream's name. Default: the column's, or each row's key.")
@click.option(
    "--wait",
    type=FloatRange(0, 1e6),
    default=60,
    metavar="SECONDS",
    help="How long to wait for an absent or stalled receiver. Default: 60.",
)
@speed_option
@settings_flags("curve_flags", CurveSettings)
@reading_options
def publish(
    file: str,
    address: str,
    pattern: str | None,
    connect: bool,
    topic: str | None,
    wait: float,
    speed: float | None,
    curve_flags: FlagValues,
    reading: ReadSettings,
) -> None:
    """Send a recording to a ZeroMQ socket, as a sensor would.

    ADDRESS is one like tcp://127.0.0.1:5555, and a FILE of - is standard input. It waits for a
    receiver before it starts, so that the first observations are not lost.
    """
    from fpopstream.connectors.zeromq.publisher import open_publisher  # loads pyzmq

    curve = load_flags(CurveSettings, curve_flags) if curve_flags else None
    if topic and reading.key_column:
        raise click.UsageError("--topic and --key-column both name the streams; give one")
    push = pattern == "push"
    with open_publisher(address, wait, push=push, bind=not connect, curve=curve) as publisher:
        log.info("Publishing on %s", publisher.address)
        batches = read_file(file, reading.columns)
        count = publisher.publish(batches, topic, lambda batches: paced(batches, speed))
    log.info("Sent %d observations", count)
