"""`fpopstream demo`."""

import click

from ..demo import run_demo
from .flags import seed_option
from .help import Sectioned
from .output_flags import Output, output_options


@click.command(cls=Sectioned)
@seed_option
@output_options
def demo(seed: int, output: Output) -> None:
    """Watch a simulated sensor on a loopback socket."""
    with output as sinks:
        run_demo(seed, sinks)
