"""`fpopstream segment`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream._plot import Panel, draw_all

from ..columns import Columns
from ..files import read_file
from ..pictures import axis_of, check_picture, save_picture
from ..recordings import naming, whole_streams
from .flags import picture
from .input_flags import column_options
from .model_flags import model_options
from .output_flags import Output, output_options


@click.command()
@click.argument("file")
@click.option("--plot", type=picture, metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
@click.option("--changes", type=click.IntRange(0), metavar="N", help="Find exactly this many.")
@click.option("--select", type=click.Choice(["birge-massart"]), help="Or choose the penalty so.")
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
    panels = []
    with output as sinks:
        batches = list(read_file(file, columns, patient=True))
        channels, clock = batches[0].channels, batches[0].clock
        for stream, (values, times, weights) in whole_streams(batches).items():
            with naming(file, stream):
                result = fp.segment(
                    values,
                    model,
                    weights,
                    times=times,
                    channels=channels or None,
                    changes=changes,
                    select=select,
                )
            for sink in sinks:
                sink(stream, result)
            if plot:
                panels.append(Panel(result, values, axis_of(times, clock), channels, stream))
    if plot:
        save_picture(draw_all(panels), plot)
