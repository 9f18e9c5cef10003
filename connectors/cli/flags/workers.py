"""The flag that says how many threads may search a long recording."""

import click

workers_option = click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Threads for a long series. Default: one for each core.",
)
