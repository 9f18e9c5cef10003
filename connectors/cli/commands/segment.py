"""`fpopstream segment`."""

from typing import Any

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.flags.output import summarized_output_options
from fpopstream.connectors.cli.flags.recording import Recorded, recording_argument
from fpopstream.connectors.cli.flags.workers import workers_option
from fpopstream.connectors.cli.help import SectionedCommand
from fpopstream.connectors.cli.plots import check_plot_path, parse_plot_path, plot_segmentations
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.reader import Stream
from fpopstream.connectors.sinks.group import open_sinks


@click.command(cls=SectionedCommand)
@click.option(
    "--plot",
    type=parse_plot_path,
    metavar="FILE",
    help="Draw the changes in a .png, .svg, .pdf or .html file.",
)
@click.option(
    "--changes", type=click.IntRange(0), metavar="N", help="Find exactly this many changes."
)
@click.option(
    "--select", type=click.Choice(["birge-massart"]), help="Choose the penalty by this rule."
)
@workers_option
@model_options
@recording_argument
@summarized_output_options
def segment(
    plot: str | None,
    changes: int | None,
    select: Any,
    workers: int | None,
    model: fp.Model | None,
    recorded: Recorded,
    sinks: list[SinkSettings],
) -> None:
    """Find all the changes in a recording, with hindsight.

    FILE is CSV or other text, JSON, .npy, Parquet or xlsx; - is standard input. It may also be
    an address such as prometheus+http://127.0.0.1:9090, with --query. No other flag is needed.

    \b
      fpopstream segment flow.csv --plot flow.png
      fpopstream segment export.xlsx --column pressure --changes 3
    """
    if changes is not None and select:
        raise click.UsageError("--changes and --select both decide the number of changes; give one")
    if plot:
        check_plot_path(plot)

    def solve(stream: Stream) -> fp.Segmentation:
        return fp.segment(
            stream.values,
            model,
            stream.weights,
            times=recording.times_for(stream, model),
            channels=recording.channels or None,
            changes=changes,
            select=select,
            workers=workers,
        )

    for each in sinks:
        if each.default_kinds and "segmentation" not in each.default_kinds:
            raise click.UsageError(f"segment raises no events for {each.label}; use replay")
    solved = []
    with open_sinks(sinks) as sink:
        recording = recorded.load()
        sink.set_units(recording.units)
        for stream, result in recording.solve(solve):
            if timeline := recording.timeline(stream, result.model):
                sink.set_time_scale(stream.name, timeline)
            sink.send([Result(stream.name, result)])
            if plot:
                solved.append((stream, result))
    if plot and solved:
        plot_segmentations(solved, recording, plot)
    recording.require_all_solved()
