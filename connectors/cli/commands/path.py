"""`fpopstream path`."""

import logging

import click
import msgspec

import fpopstream as fp
from fpopstream.connectors.cli.flags.format import format_option
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.numbers import FloatRange
from fpopstream.connectors.cli.flags.recording import Recorded, recording_argument
from fpopstream.connectors.cli.flags.workers import workers_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.plots import check_plot_path, parse_picture_path, plot_path
from fpopstream.connectors.core.text import printable, printable_json
from fpopstream.connectors.reader import Stream
from fpopstream.connectors.sinks.stdout import is_text_format, print_text

log = logging.getLogger(__name__)

MAX_SHOWN = 8  # changepoints on a line of text
PENALTY = FloatRange(0, 1e100)


def _format_text(stream: str, step: fp.PathStep) -> str:
    found = step.segmentation.changepoints
    places = ", ".join(map(str, found[:MAX_SHOWN])) + ", ..." * (len(found) > MAX_SHOWN)
    noun = "change " if len(found) == 1 else "changes"
    return (
        f"{printable(stream)}  penalty {step.low:9.4g} to {step.high:<9.4g}"
        f"  cost {step.segmentation.cost:<11.6g} {len(found):4} {noun}  {places}"
    )


def _format_json(stream: str, step: fp.PathStep) -> bytes:
    result = step.segmentation
    fields = {
        "low": step.low,
        "high": step.high,
        "changepoints": result.changepoints,
        "cost": result.cost,
    }
    return printable_json(msgspec.json.encode({"kind": "path", "stream": stream, **fields}))


@click.command(cls=SectionedCommand)
@click.option("--low", type=PENALTY, default=10, help="The lowest penalty. Default: 10.")
@click.option("--high", type=PENALTY, default=1e4, help="The highest penalty. Default: 10,000.")
@click.option(
    "--plot",
    type=parse_picture_path,
    metavar="FILE",
    help="Draw the first stream's results in a .png, .svg or .pdf file.",
)
@format_option("text", "jsonl")
@workers_option
@model_options
@recording_argument
def path(
    low: float,
    high: float,
    plot: str | None,
    format: str | None,
    workers: int | None,
    model: fp.Model | None,
    recorded: Recorded,
) -> None:
    """List the changes that each penalty in a range would find.

    The penalty is the price of one change, so a higher one finds fewer. A result that holds over a
    wide range is a safe choice.
    """
    if low > high:
        raise click.UsageError(f"--low {low:g} is above --high {high:g}")
    if plot:
        check_plot_path(plot)
    if click.get_current_context().params["penalty"] is not None:
        log.warning("--penalty has no effect on a path; give its range with --low and --high")

    def solve(stream: Stream) -> list[fp.PathStep]:
        times, channels = recording.times_for(stream, model), recording.channels or None
        return fp.penalty_path(
            stream.values,
            model,
            low,
            high,
            stream.weights,
            times=times,
            channels=channels,
            workers=workers,
        )

    recording = recorded.load()
    for stream, steps in recording.solve(solve):
        if is_text_format(format):
            print_text("\n".join(_format_text(stream.name, step) for step in steps))
        else:
            click.echo(b"\n".join(_format_json(stream.name, step) for step in steps))
        if plot:
            plot_path(steps, stream, recording, plot)
            plot = None
    recording.require_all_solved()
