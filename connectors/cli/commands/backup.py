"""`fpopstream backup` and `fpopstream restore`."""

import logging

import click

from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import abort_on_sigterm
from fpopstream.connectors.store.backup import back_up, restore_backup

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@click.argument("store")
@click.argument("copy")
@click.option("--force", is_flag=True, help="Replace COPY if it exists.")
def backup(store: str, copy: str, force: bool) -> None:
    """Copy a store to one verified file, even while `watch` runs."""
    abort_on_sigterm()
    back_up(store, copy, force)
    log.info("Wrote and verified %s", copy)


@click.command(cls=SectionedCommand)
@click.argument("store")
@click.option("--from", "copy", required=True, metavar="COPY", help="The backup, which is kept.")
@click.option("--force", is_flag=True, help="Replace STORE if it exists.")
def restore(store: str, copy: str, force: bool) -> None:
    """Put a backup in a store's place. No daemon may be running."""
    abort_on_sigterm()
    restore_backup(store, copy, force)
    log.info("Restored %s from %s", store, copy)
