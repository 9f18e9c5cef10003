"""`fpopstream path`."""

import sys

import click
import msgspec

import fpopstream as fp
from fpopstream._plot import draw_path

from ..columns import Columns
from ..files import read_file
from ..pictures import check_picture, save_picture
from ..recordings import naming, whole_streams
from ..text import printable
from .flags import Bounded, picture
from .input_flags import column_options
from .model_flags import model_options

SHOWN = 8  # changepoints on a line of text


def _text(stream: str, step: fp.PathStep) -> str:
    found = step.segmentation.changepoints
    places = ", ".join(map(str, found[:SHOWN])) + ", ..." * (len(found) > SHOWN)
    return (
        f"{printable(stream)}  penalty {step.low:9.4g} to {step.high:<9.4g}"
        f"  cost {step.segmentation.cost:<11.6g} {len(found):4} changes  {places}"
    )


def _json(stream: str, step: fp.PathStep) -> str:
    result = step.segmentation
    fields = {
        "low": step.low,
        "high": step.high,
        "changepoints": result.changepoints,
        "cost": result.cost,
    }
    return msgspec.json.encode({"kind": "path", "stream": stream, **fields}).decode()


@click.command()
@click.argument("file")
@click.option(
    "--low",
    type=Bounded(0, 1e100),
    default=10,
    show_default=True,
    metavar="X",
    help="The lowest penalty.",
)
@click.option(
    "--high",
    type=Bounded(0, 1e100),
    default=1e4,
    show_default=True,
    metavar="X",
    help="The highest.",
)
@click.option("--plot", type=picture, metavar="FILE", help="Draw the first stream's path.")
@click.option("--format", type=click.Choice(["text", "jsonl"]), help="Default: text on a terminal.")
@model_options
@column_options
def path(
    file: str,
    low: float,
    high: float,
    plot: str | None,
    format: str | None,
    model: fp.Model | None,
    columns: Columns,
) -> None:
    """List every best segmentation in a range of penalties.

    One that holds over a wide range is a safe choice.
    """
    if low > high:
        raise click.UsageError(f"--low {low:g} is above --high {high:g}")
    if plot:
        check_picture(plot)
    line = _text if format == "text" or (format is None and sys.stdout.isatty()) else _json
    batches = list(read_file(file, columns, patient=True))
    for stream, (values, _, weights) in whole_streams(batches).items():
        with naming(file, stream):
            steps = fp.penalty_path(
                values, model, low, high, weights, channels=batches[0].channels or None
            )
        click.echo("\n".join(line(stream, step) for step in steps))
        if plot:
            save_picture(draw_path(steps), plot)
            plot = None
