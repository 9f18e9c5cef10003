"""`fpopstream keygen`."""

import logging

import click

from fpopstream.connectors.cli.help import SectionedCommand

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@click.argument("name")
def keygen(name: str) -> None:
    """Make a key pair to encrypt a ZeroMQ socket.

    It writes NAME.key, which is public, and NAME.key_secret. Give them to the --curve-* flags of
    `watch` and `publish`.
    """
    from fpopstream.connectors.zeromq.curve import create_keys  # loads pyzmq

    log.info("Share %s, and keep %s to yourself", *create_keys(name))
