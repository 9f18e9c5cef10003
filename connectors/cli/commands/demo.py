"""`fpopstream demo`."""

import click

from fpopstream.connectors.cli.flags.numbers import seed_option
from fpopstream.connectors.cli.flags.output import output_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.core.sink import SinkSettings


@click.command(cls=SectionedCommand)
@seed_option
@output_options
def demo(seed: int, sinks: list[SinkSettings]) -> None:
    """Watch a simulated sensor on a loopback socket."""
    from fpopstream.connectors.cli.demo_run import run_demo  # loads pyzmq

    run_demo(seed, sinks)
