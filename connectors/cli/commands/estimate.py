"""`fpopstream estimate`."""

import json

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.recording import Recorded, recording_argument
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.proposals import Proposal, propose
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.reader import Stream
from fpopstream.connectors.sinks.stdout import print_text


def _format_toml(key: str, value: object) -> str:
    """A period needs more digits than a noise does, as its error adds up from cycle to cycle."""
    if isinstance(value, list):
        return f"[{', '.join(_format_toml(key, item) for item in value)}]"
    if isinstance(value, str | bool):
        return json.dumps(value)
    return f"{value:.{8 if key == 'period' else 4}g}"


@click.command(cls=SectionedCommand)
@recording_argument
def estimate(recorded: Recorded) -> None:
    """Say what kind of feed a recording is, and print a model to start from.

    The output is TOML, ready for --model. With several streams, all models but the first are
    commented out.
    """
    recording = recorded.load()

    def solve(stream: Stream) -> Proposal:
        times, channels = recording.times_for(stream, None), recording.channels or None
        fit = fp.segment(stream.values, times=times, channels=channels)
        if not fit.segments:
            raise fp.DataError("there is no value to estimate from")
        return propose(stream.values, fit, recording.seconds(stream))

    for index, (stream, (remarks, keys)) in enumerate(recording.solve(solve)):
        lines = [f"# {line}" for line in (f"{printable(stream.name)}:", *remarks)]
        lines += [
            f"{'# ' * (index > 0)}{key} = {_format_toml(key, value)}" for key, value in keys.items()
        ]
        print_text("\n" * (index > 0) + "\n".join(lines))
    recording.require_all_solved()
