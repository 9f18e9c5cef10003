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
    """Watch a simulated sensor, and show its changes as they come.

    It plays four weeks of a boiler's temperature in six seconds, on a loopback socket. With
    --serve 8080, it also draws them at http://127.0.0.1:8080/ until you press Ctrl-C.
    """
    from fpopstream.connectors.cli.demo_run import run_demo  # loads pyzmq

    run_demo(seed, sinks, page, Signals().stopped if page.serve else lambda: False)
