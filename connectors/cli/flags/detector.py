"""The flags that give a detector's options."""

from typing import Any, get_args

import click

from fpopstream import Detector, ModelError
from fpopstream._internal import DEFAULT_OPTIONS, DEFAULT_WARMUP, DRIFT_WARMUP, Direction

from .groups import count_flag, flag_group, number_flag, only_given


def _validate_options(**flags: float | str | None) -> dict[str, Any]:
    given = only_given(**flags)
    try:
        Detector(**given)
    except ModelError as error:
        raise click.UsageError(str(error)) from None
    return given


detector_options = flag_group(
    "options",
    "Detector",
    _validate_options,
    settle=count_flag(
        f"Announce a change once it has held for N observations. Default: {DEFAULT_OPTIONS.settle}."
    ),
    max_delay=count_flag("Confirm a change once it is N observations old, even if unsure."),
    max_candidates=count_flag(
        "Bound the search: past N possible histories, drop the least promising. "
        f"Default: {DEFAULT_OPTIONS.max_candidates:,}."
    ),
    history=count_flag("Keep only this many confirmed segments."),
    warmup=count_flag(
        f"Observations to learn from first. Default: {DEFAULT_WARMUP}; {DRIFT_WARMUP:,} for drift."
    ),
    min_shift=number_flag("Withhold a change until it is this large, in the data's units."),
    direction={
        "type": click.Choice(get_args(Direction)),
        "help": "Report only rises, or only falls. Default: both.",
    },
)
