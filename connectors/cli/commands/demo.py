"""`fpopstream demo`."""

import click

from fpopstream.connectors.cli.flags.numbers import seed_option
from fpopstream.connectors.cli.flags.output import output_options
from fpopstream.connectors.cli.flags.settings import settings_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.signals import Signals
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.web.settings import PageSettings


@click.command(cls=SectionedCommand)
@seed_option
@settings_option("page", PageSettings)
@output_options
def demo(seed: int, page: PageSettings, sinks: list[SinkSettings]) -> None:
    """Watch a simulated sensor on a loopback socket."""
    from fpopstream.connectors.cli.demo_run import run_demo  # loads pyzmq

    run_demo(seed, sinks, page, Signals().stopped if page.serve else lambda: False)
