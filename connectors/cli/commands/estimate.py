"""`fpopstream estimate`."""

import click

from fpopstream.connectors.cli.flags.source import reading_options
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.proposals import Proposal, propose_for_channels, propose_for_series
from fpopstream.connectors.core.read_settings import ReadSettings
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Recording, Stream


def _format_toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_format_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.4g}"


@click.command(cls=SectionedCommand)
@click.argument("file")
@reading_options
def estimate(file: str, reading: ReadSettings) -> None:
    """Describe a recording's noise and trends, and print a model to start from.

    The output is TOML, ready for --model. With several streams, all models but the first are
    commented out.
    """
    recording = Recording(file, reading.columns)

    def propose(stream: Stream) -> Proposal:
        if stream.values.ndim > 1:
            return propose_for_channels(stream.values)
        return propose_for_series(stream.values, recording.seconds(stream))

    for index, (stream, (remarks, keys)) in enumerate(recording.solve(propose)):
        lines = [f"# {line}" for line in (f"{printable(stream.name)}:", *remarks)]
        lines += [
            f"{'# ' * (index > 0)}{key} = {_format_toml(value)}" for key, value in keys.items()
        ]
        click.echo("\n" * (index > 0) + "\n".join(lines))
    recording.require_all_solved()
