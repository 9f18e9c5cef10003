"""`fpopstream graph`."""

import click

import fpopstream as fp
from fpopstream.connectors.cli.flags.model import model_options
from fpopstream.connectors.cli.help import SectionedCommand


@click.command(cls=SectionedCommand)
@model_options
def graph(model: fp.Model | None) -> None:
    """Print a model's graph as Graphviz DOT.

    To draw it: fpopstream graph --preset heartbeat | dot -Tsvg > graph.svg
    """
    model_graph = getattr(model, "graph", None)
    if model_graph is None:
        raise click.UsageError("the model has no graph; give --preset, or a --model with one")
    click.echo(model_graph.to_dot(), nl=False)
