"""`fpopstream demo`."""

import click

from fpopstream.connectors.cli.demo_feed import run_demo
from fpopstream.connectors.cli.flags.groups import seed_option
from fpopstream.connectors.cli.flags.output import Output, output_options
from fpopstream.connectors.cli.help import Sectioned


@click.command(cls=Sectioned)
@seed_option
@output_options
def demo(seed: int, output: Output) -> None:
    """Watch a simulated sensor on a loopback socket."""
    with output as sinks:
        run_demo(seed, sinks)
