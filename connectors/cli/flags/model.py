"""The flags that give the model."""

from typing import Any, get_args

import click
import msgspec

from fpopstream import Model, ModelError, load_model
from fpopstream._internal import (
    ADAPTIVE_SETTINGS,
    ASPECTS,
    MODEL_KINDS,
    PRESETS,
    Axis,
    Geometry,
    SigmaMethod,
    exact_kinds,
    load_or_default,
)

from .groups import count_flag, flag_group, number_flag, only_given
from .numbers import FloatList, parse_period

PRESET_FLAGS = ("gap", "decay", "count", "baseline")
# With --kind, a model file's defaults for these keys are dropped, as that kind may lack them.
METHOD_DEFAULTS = {"sigma_method": "mad", "geometry": "auto", "axis": "index"}

Keys = dict[str, Any]


def _build_model(model: str | None, **values: Any) -> Model | None:
    """Return the model of the file `model`, overridden by the flags. None is the default model."""
    base = None if model is None else load_model(model)
    flags = only_given(**values)
    if not flags:
        return base
    if base is None and flags.keys() == {"horizon"}:
        base = load_or_default(None)
    keys = only_given(**(msgspec.to_builtins(base) or {}))
    if "kind" in flags:
        keys = {key: value for key, value in keys.items() if value != METHOD_DEFAULTS.get(key)}
    _move_graph_flags(keys, flags)
    if "horizon" in flags:
        flags.setdefault("penalty", None)  # or the file's penalty would override the flag
    if len(flags.get("sigma", ())) == 1:
        flags["sigma"] = flags["sigma"][0]
    keys |= flags
    kind = keys.setdefault("kind", _implied_kind(flags))
    if "sigma" in flags and kind not in exact_kinds():
        raise click.UsageError(
            f"the {kind} model finds sigma for itself; to give it, use --kind mean"
        )
    if "axis" in flags and kind == "adaptive":
        raise click.UsageError("--axis is for linear; the adaptive model follows any dates")
    try:
        return load_model(keys)
    except ModelError as error:
        raise click.UsageError(str(error)) from None


def _implied_kind(flags: Keys) -> str:
    """Choose a kind for flags that name none.

    It is `adaptive` for a flag of its own. Otherwise it is the first kind that suits the number of
    channels and does not calibrate itself, unless a flag is a key that only a later kind has.
    """
    if ADAPTIVE_SETTINGS & flags.keys():
        return "adaptive"
    columns = click.get_current_context().params.get("column") or ()
    several_channels = len(columns) > 1 or isinstance(flags.get("sigma"), list)
    kinds = exact_kinds(several_channels)
    special = flags.keys() - MODEL_KINDS[kinds[0]].__struct_fields__
    return max(kinds, key=lambda name: len(special & set(MODEL_KINDS[name].__struct_fields__)))


def _move_graph_flags(keys: Keys, flags: Keys) -> None:
    """Move the flags that belong to a preset from `flags` into the graph among `keys`."""
    graph = dict(keys.get("graph") or {})
    if (preset := flags.pop("preset", None)) not in (None, graph.get("preset")):
        graph = {"preset": preset}
    for key in PRESET_FLAGS:
        if key in flags and "preset" not in graph:
            raise click.UsageError(f"--{key} shapes a preset graph; give --preset too")
    for key in ("penalty", "horizon"):
        if key in flags and "edges" in graph:
            raise click.UsageError(f"--{key} has no effect on a graph whose edges set their own")
        if key in flags:
            graph.pop("penalty", None)
    if "preset" in graph:
        graph |= {key: flags.pop(key) for key in (*PRESET_FLAGS, "min_size") if key in flags}
        keys["graph"] = graph


def _parse_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


model_options = flag_group(
    "model",
    "Model",
    _build_model,
    model={"metavar": "FILE", "help": "A TOML or JSON model. The flags below override it."},
    kind={
        "type": click.Choice(list(MODEL_KINDS)),
        "help": "The model. Default: adaptive, which needs no settings. Any flag below but "
        "--horizon chooses the kind that it belongs to; --penalty or --sigma alone chooses mean.",
    },
    horizon=number_flag(
        "Accept about one false change in this many observations; raise it for fewer alerts. "
        "Default: 1e6 live, or the length of a whole recording."
    ),
    penalty=number_flag("The price of one change. Default: from the horizon."),
    aspects={
        "type": _parse_names,
        "metavar": "NAME,...",
        "help": f"For adaptive: which of {', '.join(ASPECTS)} to report. Default: all.",
    },
    period={
        "type": parse_period,
        "metavar": "PERIOD",
        "help": "For adaptive: the cycle, as a duration such as 1d, a count of observations, "
        "or none. Default: learnt.",
    },
    counter={
        "flag": "--counter/--no-counter",
        "default": None,
        "help": "For adaptive: whether the values are a running total. Default: learnt.",
    },
    timezone={
        "metavar": "ZONE",
        "help": "For adaptive: the zone whose clock the cycle follows, such as Europe/Berlin. "
        "Default: the times as written.",
    },
    sigma={
        "type": FloatList(),
        "help": "The noise's standard deviation, or each channel's. Default: estimated.",
    },
    sigma_method={
        "type": click.Choice(get_args(SigmaMethod)),
        "help": "How to estimate sigma. Default: mad.",
    },
    center=number_flag("For variance: the level. Default: estimated."),
    size=number_flag("For negbin: the lower, the burstier. Default: estimated."),
    drift_sigma=number_flag("For drift: the size of the level's steps. Default: estimated."),
    phi=number_flag("For drift: the noise's autocorrelation. Default: estimated."),
    geometry={
        "type": click.Choice(get_args(Geometry)),
        "help": "For multivariate: how to prune, which affects only speed.",
    },
    axis={
        "type": click.Choice(get_args(Axis)),
        "help": "For linear: what the lines are fitted along. Default: index.",
    },
    min_sigma=number_flag("For meanvar: the least spread of a segment. Default: estimated."),
    min_size=count_flag("The fewest observations in a segment."),
    outlier_cap=number_flag("The most that one observation can cost; 9 is three sigmas."),
    preset={
        "type": click.Choice(list(PRESETS)),
        "help": "A known shape: which changes may follow which.",
    },
    gap=number_flag("The preset's least change: a difference for mean, and otherwise a ratio."),
    decay=number_flag("The preset's factor on the parameter at each step."),
    count=count_flag("For the preset segments: how many."),
    baseline=number_flag("For the preset anomalies: the normal parameter."),
)
