"""`fpopstream segment`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream._internal import Panel, draw_all
from fpopstream.connectors.cli.flags.groups import picture
from fpopstream.connectors.cli.flags.input import column_options
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.output import Output, output_options
from fpopstream.connectors.cli.help import Sectioned
from fpopstream.connectors.cli.pictures import axis_of, check_picture, save_picture
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.reader import Recording, Stream


@click.command(cls=Sectioned)
@click.argument("file")
@click.option("--plot", type=picture, metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
@click.option("--changes", type=click.IntRange(0), metavar="N", help="Find exactly this many.")
@click.option("--select", type=click.Choice(["birge-massart"]), help="Or use this rule's penalty.")
@model_options
@column_options
@output_options
def segment(
    file: str,
    plot: str | None,
    changes: int | None,
    select: Any,
    model: fp.Model | None,
    columns: Columns,
    output: Output,
) -> None:
    """Find the best segmentation of a whole recording.

    FILE is CSV or other text, JSON, .npy, Parquet or xlsx; - is standard input.
    """
    if changes is not None and select:
        raise click.UsageError("--changes and --select both decide the number of changes; give one")
    if plot:
        check_picture(plot)

    def solve(stream: Stream) -> fp.Segmentation:
        return fp.segment(
            stream.values,
            model,
            stream.weights,
            times=stream.times,
            channels=recording.channels or None,
            changes=changes,
            select=select,
        )

    panels = []
    with output as sinks:
        recording = Recording(file, columns)
        for stream, result in recording.solve(solve):
            for sink in sinks:
                sink(stream.name, result)
            if plot:
                axis = axis_of(stream.times, recording.clock)
                panels.append(Panel(result, stream.values, axis, recording.channels, stream.name))
    if plot and panels:
        save_picture(draw_all(panels), plot)
    recording.require_all_solved()
