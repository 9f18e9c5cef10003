"""The `fpopstream` command."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import Any, TextIO

import click
import msgspec
import zmq

import fpopstream as fp

from . import options, publisher, simulation
from .batches import Columns, Failure, limited, whole_streams
from .demo import run_demo
from .faults import Faults
from .files import read_file
from .pacing import paced
from .sinks import Sink
from .streams import run
from .text import printable
from .zeromq import open_socket, receive

log = logging.getLogger(__name__)

Output = AbstractContextManager[list[Sink]]


class Commands(click.Group):
    """Turns every expected failure into one line and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has what it wanted. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except (Failure, fp.ModelError, fp.DataError, OSError, zmq.ZMQError) as error:
            raise click.ClickException(printable(str(error))) from None
        except MemoryError:
            raise click.ClickException("out of memory") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fpopstream")
def main() -> None:
    """Exact changepoint detection on live data. Start with `fpopstream demo`."""
    logging.basicConfig(level=logging.INFO, format="%(message)s")


@main.command()
@options.seed_option
@options.output_options
def demo(seed: int, output: Output) -> None:
    """Watch a simulated sensor on a loopback socket."""
    with output as sinks:
        run_demo(seed, sinks)


def _stop_on_signals() -> Callable[[], bool]:
    """Signals only raise a flag, so that a batch is never cut in half."""
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: received.append(number))
    return lambda: bool(received)


@main.command()
@click.argument("source")
@click.option("--socket", "pattern", type=click.Choice(["sub", "pull"]), help="Default: sub.")
@click.option("--bind", is_flag=True, help="Bind the address rather than connect to it.")
@click.option("--topic", "topics", multiple=True, help="Subscribe to this prefix; may be repeated.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="End after N observations.")
@options.model_options
@options.detector_options
@options.column_options
@options.output_options
def watch(
    source: str,
    pattern: str | None,
    bind: bool,
    topics: tuple[str, ...],
    limit: int | None,
    model: fp.Model | None,
    limits: dict[str, Any],
    columns: Columns,
    output: Output,
) -> None:
    """Detect changes live, in a socket, a pipe or a growing file.

    SOURCE is a ZeroMQ address such as tcp://127.0.0.1:5555, - for standard input, or a file.
    Bad lines are counted and skipped. Ctrl-C or SIGTERM ends it with the final segmentation.
    """
    faults, stopped = Faults(), _stop_on_signals()
    with ExitStack() as stack:
        if source == "-" or os.path.exists(source) or ":" not in source:
            if pattern or bind or topics:
                raise click.UsageError("--socket, --bind and --topic are for ZeroMQ addresses")
            batches = read_file(source, columns, faults, stopped)
        else:
            if topics and pattern == "pull":
                raise click.UsageError("a PULL socket takes every message, so it has no --topic")
            address = options.address(source)
            socket = stack.enter_context(
                open_socket(zmq.PULL if pattern == "pull" else zmq.SUB, address, bind)
            )
            for topic in () if pattern == "pull" else topics or ("",):
                socket.subscribe(os.fsencode(topic))
            log.info("Watching %s", socket.getsockopt_string(zmq.LAST_ENDPOINT))
            batches = receive(socket, columns, faults, stopped)
        stack.callback(faults.report)
        sinks = stack.enter_context(output)
        run(limited(batches, limit), partial(fp.Detector, model, **limits), sinks)


@main.command()
@click.argument("file")
@options.speed_option
@options.model_options
@options.detector_options
@options.column_options
@options.output_options
def replay(
    file: str,
    speed: float | None,
    model: fp.Model | None,
    limits: dict[str, Any],
    columns: Columns,
    output: Output,
) -> None:
    """Run a recording through the live path: events, then segments.

    FILE is CSV, JSON Lines, one number per line or .npy; - is standard input.
    """
    with output as sinks:
        run(paced(read_file(file, columns), speed), partial(fp.Detector, model, **limits), sinks)


@main.command()
@click.argument("file")
@options.model_options
@options.column_options
@options.output_options
def segment(file: str, model: fp.Model | None, columns: Columns, output: Output) -> None:
    """Find the best segmentation of a whole recording.

    FILE is CSV, JSON Lines, one number per line or .npy; - is standard input.
    """
    with output as sinks:
        for stream, (values, times, weights) in whole_streams(read_file(file, columns)).items():
            result = fp.segment(values, model, weights, times=times)
            for sink in sinks:
                sink(stream, result)


@main.command()
@click.argument("file")
@click.argument("address", type=options.address)
@click.option("--socket", "pattern", type=click.Choice(["pub", "push"]), help="Default: pub.")
@click.option("--connect", is_flag=True, help="Connect to the address rather than bind it.")
@click.option("--topic", help="The stream's name. Default: the column's, or each row's key.")
@click.option(
    "--wait",
    type=options.Bounded(0, 1e6),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for an absent or stalled receiver.",
)
@options.speed_option
@options.column_options
def publish(
    file: str,
    address: str,
    pattern: str | None,
    connect: bool,
    topic: str | None,
    wait: float,
    speed: float | None,
    columns: Columns,
) -> None:
    """Send a recording to a socket, to rehearse a deployment.

    It waits for a receiver before it starts, so that the first observations are not lost.
    """
    if topic and columns.key:
        raise click.UsageError("--topic and --key-column both name the streams; give one")
    with open_socket(
        zmq.PUSH if pattern == "push" else zmq.XPUB, address, not connect, wait
    ) as socket:
        log.info("Publishing on %s", socket.getsockopt_string(zmq.LAST_ENDPOINT))
        count = publisher.publish(paced(read_file(file, columns), speed), socket, wait, topic)
    log.info("Sent %d observations", count)


@main.command()
@click.option("--kind", type=click.Choice(["mean"]), expose_value=False, help="What changes.")
@click.option("--length", "-n", type=click.IntRange(1), default=1000, help="Default: 1000.")
@click.option("--changes", type=click.IntRange(0), default=4, help="Evenly spaced. Default: 4.")
@click.option("--shift", type=options.Bounded(-1e300, 1e300), metavar="X", help="Default: 3 sigma.")
@click.option(
    "--sigma", type=options.Bounded(0, 1e299), default=1.0, metavar="X", help="Default: 1."
)
@options.seed_option
@click.option("--output", "-o", type=click.File("w"), default="-", help="Default: standard output.")
@click.option("--truth", type=click.File("w"), help="Write the true changepoints here, as JSON.")
def simulate(
    length: int,
    changes: int,
    shift: float | None,
    sigma: float,
    seed: int,
    output: TextIO,
    truth: TextIO | None,
) -> None:
    """Write test data as CSV, and name its true changes."""
    if changes >= length:
        raise click.UsageError(f"{length} observations have no room for {changes} changes")
    changepoints = simulation.evenly_spaced(length, changes)
    log.info("True changepoints: %s", changepoints)
    if truth is not None:
        print(msgspec.json.encode({"changepoints": changepoints}).decode(), file=truth, flush=True)
    size = 3 * (sigma or 1) if shift is None else shift
    print("value", file=output)
    for values in simulation.simulate(length, changepoints, shift=size, sigma=sigma, seed=seed):
        print("\n".join(map(repr, values.tolist())), file=output, flush=True)
