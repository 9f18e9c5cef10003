"""`fpopstream simulate`."""

import logging
from typing import Any, TextIO

import click
import msgspec

from fpopstream import ModelError
from fpopstream._internal import SIMULATORS, Scenario
from fpopstream.connectors.cli.flags.numbers import FloatList, parse_period, seed_option
from fpopstream.connectors.cli.help import SectionedCommand

log = logging.getLogger(__name__)


@click.command(cls=SectionedCommand)
@click.option(
    "--kind",
    type=click.Choice(list(SIMULATORS)),
    default="mean",
    help="What changes. Default: mean.",
)
@click.option(
    "--length",
    "-n",
    type=click.IntRange(1),
    default=1000,
    help="How many observations. Default: 1000.",
)
@click.option(
    "--changes", type=click.IntRange(0), help="How many changes, evenly spaced. Default: 4."
)
@click.option("--at", "changepoints", type=FloatList(), help="Or where they are, such as 100,250.")
@click.option("--rate", type=float, help="Or their chance per observation.")
@click.option(
    "--parameters", type=FloatList(), help="Each segment's level or rate, repeated as needed."
)
@click.option("--shift", type=float, help="Or a change's size. Default: 3 sigma; 10 for drift.")
@click.option("--sigma", type=FloatList(), help="The noise, or each channel's. Default: 1.")
@click.option("--center", type=float, help="For variance: the level. Default: 0.")
@click.option("--size", type=float, help="For negbin: the lower, the burstier. Default: 5.")
@click.option("--decay", type=float, help="Multiplies the parameter at each step of a segment.")
@click.option("--channels", type=int, help="For multivariate: how many. Default: 2.")
@click.option(
    "--drift-sigma",
    type=float,
    help="For drift: the size of the level's steps. Default: 0.1 sigma.",
)
@click.option("--phi", type=float, help="For drift: the noise's autocorrelation. Default: 0.5.")
@click.option(
    "--slopes",
    type=FloatList(),
    help="For linear: each segment's rise per observation. Default: 0.05 sigma, up and down.",
)
@click.option(
    "--spreads", type=FloatList(), help="For meanvar: each segment's noise. Default: 1,3,3,1."
)
@click.option(
    "--period",
    type=parse_period,
    metavar="PERIOD",
    help="Add a cycle of this many observations, or with --every of a duration such as 1d.",
)
@click.option(
    "--amplitude",
    type=float,
    help="The cycle's swing to either side. Default: 10, or half the least rate.",
)
@click.option(
    "--counter", is_flag=True, default=None, help="For poisson and negbin: write the running total."
)
@click.option(
    "--stuck",
    type=FloatList(),
    multiple=True,
    metavar="START,END",
    help="Freeze the reading between these indices. Repeatable.",
)
@click.option(
    "--every", metavar="DURATION", help="Write dates that are this far apart, such as 5m."
)
@click.option("--start", metavar="DATE", help="The first date. Default: 2025-01-06.")
@click.option("--outliers", type=float, help="The share of values that are thrown off.")
@click.option(
    "--outlier-size",
    type=float,
    default=10,
    help="How many sigmas an outlier is off by. Default: 10.",
)
@seed_option
@click.option(
    "--output",
    "-o",
    type=click.File("w"),
    default="-",
    help="The CSV file. Default: standard output.",
)
@click.option("--truth", type=click.File("w"), help="Write the true changepoints here, as JSON.")
def simulate(changes: int | None, output: TextIO, truth: TextIO | None, **keys: Any) -> None:
    """Write test data as CSV, and name its true changes."""
    if keys["changepoints"] is None and keys["rate"] is None:
        keys["changepoints"] = _evenly_spaced(keys["length"], 4 if changes is None else changes)
    elif changes is not None:
        raise click.UsageError("--changes, --at and --rate all place the changes; give one")
    if keys["sigma"] is not None and len(keys["sigma"]) == 1:
        keys["sigma"] = keys["sigma"][0]
    try:
        scenario = Scenario(**keys)
        changepoints, levels = scenario.truth()
    except ModelError as error:
        raise click.UsageError(str(error)) from None
    known = scenario.all_changes(changepoints)
    log.info("True changepoints: %s", known)
    if truth is not None:
        print(msgspec.json.encode({"changepoints": known}).decode(), file=truth, flush=True)
    names = [f"value{k + 1}" for k in range(levels.shape[1])] if levels.ndim > 1 else ["value"]
    print(",".join(["time", *names] if keys["every"] else names), file=output)
    first = 0
    for values, _ in scenario.chunks(changepoints, levels):
        columns = [map(repr, column) for column in values.reshape(len(values), -1).T.tolist()]
        if (times := scenario.times(first, len(values))) is not None:
            columns.insert(0, map(str, times))
        print("\n".join(map(",".join, zip(*columns, strict=True))), file=output, flush=True)
        first += len(values)


def _evenly_spaced(length: int, changes: int) -> list[int]:
    if changes >= length:
        raise click.UsageError(f"{length} observations have no room for {changes} changes")
    return [length * k // (changes + 1) for k in range(1, changes + 1)]
