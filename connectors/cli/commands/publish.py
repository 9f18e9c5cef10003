"""`fpopstream publish`."""

import logging
import time

import click
import zmq

from fpopstream.connectors.cli.flags.curve import curve_options
from fpopstream.connectors.cli.flags.groups import Bounded, address
from fpopstream.connectors.cli.flags.input import column_options, speed_option
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader import read_file
from fpopstream.connectors.zeromq import publisher
from fpopstream.connectors.zeromq.curve import Curve
from fpopstream.connectors.zeromq.sockets import open_socket

log = logging.getLogger(__name__)

LEAST_LINGER = 1.0  # seconds


@click.command(cls=Sectioned)
@click.argument("file")
@click.argument("address", type=address)
@click.option("--socket", "pattern", type=click.Choice(["pub", "push"]), help="Default: pub.")
@click.option("--connect", is_flag=True, help="Connect to the address rather than bind it.")
@click.option("--topic", help="The stream's name. Default: the column's, or each row's key.")
@click.option(
    "--wait",
    type=Bounded(0, 1e6),
    default=60,
    metavar="SECONDS",
    help="How long to wait for an absent or stalled receiver. Default: 60.",
)
@speed_option
@curve_options
@column_options
def publish(
    file: str,
    address: str,
    pattern: str | None,
    connect: bool,
    topic: str | None,
    wait: float,
    speed: float | None,
    curve: Curve | None,
    columns: Columns,
) -> None:
    """Send a recording to a socket, to rehearse a deployment.

    It waits for a receiver before it starts, so that the first observations are not lost.
    """
    if topic and columns.key:
        raise click.UsageError("--topic and --key-column both name the streams; give one")
    kind, linger = zmq.PUSH if pattern == "push" else zmq.XPUB, max(wait, LEAST_LINGER)
    with open_socket(kind, address, not connect, linger, curve, publisher.prepare_sender) as socket:
        address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        log.info("Publishing on %s", address)
        count = publisher.publish(read_file(file, columns), socket, wait, topic, speed)
        closing = time.monotonic()
    if time.monotonic() - closing >= 0.99 * linger:  # ZeroMQ gives up on its queue without a word
        raise ConnectorError(
            f"{address}: no receiver took the last messages for {linger:g} s; see --wait"
        )
    log.info("Sent %d observations", count)
