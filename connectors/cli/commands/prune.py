"""`fpopstream prune`."""

import logging
import os
import time

import click

from fpopstream.connectors.cli.flags.store import parse_time
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.settings.durations import parse_seconds
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.lock import is_in_use, lock_if_idle
from fpopstream.connectors.store.opening import edit_store, read_store
from fpopstream.connectors.store.pruning import Cutoff, Pruning, count_old

log = logging.getLogger(__name__)

TRANSACTION_SECONDS = 0.05
PAUSE = 0.1  # seconds between transactions, in which a run that waits for the store gets its turn
IN_USE = "{}: stop the process that has the store to use --vacuum"


@click.command(cls=SectionedCommand)
@click.argument("store")
@click.option(
    "--older-than",
    type=parse_seconds,
    metavar="DURATION",
    help="Delete events that were stored, and streams that ended, this long ago, such as 90d.",
)
@click.option(
    "--before",
    type=parse_time,
    metavar="TIME",
    help="Delete the changes before this time, such as 2025-03-01.",
)
@click.option("--dry-run", is_flag=True, help="Only count what would be deleted.")
@click.option(
    "--vacuum", is_flag=True, help="Give the free space back to the disk. No daemon may be running."
)
def prune(
    store: str, older_than: float | None, before: float | None, dry_run: bool, vacuum: bool
) -> None:
    """Delete old events from a store, even while `watch` runs.

    The events of a change that is still open stay.
    """
    cutoffs = [] if before is None else [Cutoff("seconds", before)]
    cutoffs += [] if older_than is None else [Cutoff.older_than(older_than)]
    if len(cutoffs) > 1 or not (cutoffs or vacuum):
        raise click.UsageError("give either --older-than or --before")
    if vacuum and dry_run:
        raise click.UsageError("--vacuum changes the store, so it does not go with --dry-run")
    if dry_run:
        _count(store, cutoffs[0])
        return
    with edit_store(store) as opened:
        if vacuum and is_in_use(store):
            raise ConnectorError(IN_USE.format(store))
        for cutoff in cutoffs:
            _delete(opened, cutoff)
        if vacuum:
            _vacuum(opened)


def _count(path: str, cutoff: Cutoff) -> None:
    with read_store(path) as store:
        counts = count_old(store, cutoff) if store else (0, 0)
    log.info("Would delete events: %d; ended streams: %d", *counts)


def _delete(store: Store, cutoff: Cutoff) -> None:
    pruning = Pruning(store, cutoff)
    while pruning.advance(TRANSACTION_SECONDS):
        if is_in_use(store.path):
            time.sleep(PAUSE)
    log.info("Deleted events: %d; ended streams: %d", pruning.events, pruning.streams)


def _vacuum(store: Store) -> None:
    with lock_if_idle(store.path) as is_idle:
        if not is_idle:
            raise ConnectorError(IN_USE.format(store.path))
        store.query("VACUUM")
        store.query("PRAGMA wal_checkpoint(TRUNCATE)")
    log.info("The store now has %s bytes", f"{os.path.getsize(store.path):,}")
