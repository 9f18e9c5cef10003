"""`fpopstream view`."""

import click

from fpopstream.connectors.cli.flags.settings import FlagValues, load_flags, settings_flags
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import Signals
from fpopstream.connectors.daemon.page.view import run_view
from fpopstream.connectors.web.settings import PageSettings

ANY_LOCAL_PORT = "0"


@click.command(cls=SectionedCommand)
@click.argument("store")
@settings_flags("page_flags", PageSettings)
def view(store: str, page_flags: FlagValues) -> None:
    """Serve a page that shows a store's streams and changes, until Ctrl-C.

    It may run beside `watch`, and follows its checkpoints. Without --serve it takes any free port.
    """
    settings = load_flags(PageSettings, {"--serve": ANY_LOCAL_PORT, **page_flags})
    run_view(store, settings, Signals().stopped)
