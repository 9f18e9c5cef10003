"""The flags that keep a run in a store, and the signals that end one cleanly."""

import signal
from collections.abc import Callable

import click

from fpopstream.connectors.daemon.plan import CHECKPOINT_EVERY, LARGEST

from .groups import Bounded, Command


def store_options(command: Command) -> Command:
    store = click.option(
        "--store", metavar="FILE", help="Keep states and events here, and resume from it."
    )
    every = click.option(
        "--checkpoint-every",
        type=Bounded(0, LARGEST),
        metavar="SECONDS",
        help=f"How often to commit to the store. Default: {CHECKPOINT_EVERY:g}.",
    )
    return store(every(command))


def require_store(store: str | None, checkpoint_every: float | None) -> None:
    if store in ("", "-") or (store is None and checkpoint_every is not None):
        raise click.UsageError("give the store's file with --store")


def stop_on_signals() -> Callable[[], bool]:
    """Signals only raise a flag, so that a batch is never cut in half."""
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: received.append(number))
    return lambda: bool(received)
