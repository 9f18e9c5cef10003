"""The flags that give the model."""

from typing import Any, get_args

import click
import msgspec

from fpopstream import Model, ModelError, load_model
from fpopstream._internal import MODEL_KINDS, PRESET_KEYS, Geometry, SigmaMethod

from .groups import Numbers, count_flag, flag_group, number_flag, only_given

PRESET_FLAGS = ("gap", "decay", "count", "baseline")
IMPLIED_KINDS = {"phi": "drift", "drift_sigma": "drift", "center": "variance", "size": "negbin"}


def _with_graph(keys: dict[str, Any], flags: dict[str, Any]) -> None:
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


def _model(model: str | None, **given: Any) -> Model | None:
    base = None if model is None else load_model(model)
    flags = only_given(**given)
    if not flags:
        return base
    keys = {
        key: value for key, value in (msgspec.to_builtins(base) or {}).items() if value is not None
    }
    if "kind" in flags:  # a file's defaults need not suit another kind
        keys = {key: value for key, value in keys.items() if value not in ("mad", "auto")}
    if base is None and flags.keys() == {"horizon"}:
        keys["kind"] = "auto"
    _with_graph(keys, flags)
    if "horizon" in flags:
        flags.setdefault("penalty", None)  # or the file's penalty would silence the flag
    if len(flags.get("sigma", ())) == 1:
        flags["sigma"] = flags["sigma"][0]
    joined = len(click.get_current_context().params.get("column") or ()) > 1
    if joined or isinstance(flags.get("sigma"), list) or "geometry" in flags:
        keys.setdefault("kind", "multivariate")
    if "sigma" in flags and (keys | flags).get("kind") == "auto":
        raise click.UsageError("the auto model finds sigma for itself; to give it, use --kind mean")
    for key in filter(flags.__contains__, IMPLIED_KINDS):
        keys.setdefault("kind", IMPLIED_KINDS[key])
    try:
        return load_model(keys | flags)
    except ModelError as error:
        raise click.UsageError(str(error)) from None


model_options = flag_group(
    "model",
    "Model",
    _model,
    model={"metavar": "FILE", "help": "A TOML or JSON model. The flags below override it."},
    kind={
        "type": click.Choice(list(MODEL_KINDS)),
        "help": "What changes. Default: auto, "
        "or with any model flag but --horizon, the kind that it belongs to, or mean.",
    },
    horizon=number_flag("Observations in which about one false change is acceptable."),
    penalty=number_flag("The price of one change. Default: from the horizon."),
    sigma={
        "type": Numbers(),
        "help": "The noise's standard deviation, or each channel's. Default: estimated.",
    },
    sigma_method={"type": click.Choice(get_args(SigmaMethod)), "help": "How to estimate sigma."},
    center=number_flag("For variance: the level. Default: estimated."),
    size=number_flag("For negbin: the lower, the burstier. Default: estimated."),
    drift_sigma=number_flag("For drift: the size of the level's steps. Default: estimated."),
    phi=number_flag("For drift: the noise's autocorrelation. Default: estimated."),
    geometry={"type": click.Choice(get_args(Geometry)), "help": "For multivariate: how to prune."},
    min_size=count_flag("The least observations in a segment."),
    outlier_cap=number_flag("The most that one observation can cost; 9 is three sigmas."),
    preset={"type": click.Choice(list(PRESET_KEYS)), "help": "A graph of what may follow what."},
    gap=number_flag("The preset's least change: a difference for mean, and otherwise a ratio."),
    decay=number_flag("The preset's factor on the parameter at each step."),
    count=count_flag("For the preset segments: how many."),
    baseline=number_flag("For the preset anomalies: the normal parameter."),
)
