"""From a model and options to an engine."""

from typing import Any, get_args

import msgspec
import numpy as np
from msgspec.structs import force_setattr

from ._errors import DataError, ModelError
from ._keys import count, interval, settle
from ._models import (
    KINDS,
    Auto,
    Geometry,
    Model,
    Multivariate,
    Univariate,
)
from ._plan import Plan, plan_of
from .cengine.engine import (
    MAX_CHANNELS,
    Engine,
    EngineError,
    Floats,
)

KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
OFFLINE = {"events": False, "max_candidates": None}


class Options(msgspec.Struct, frozen=True):
    """A detector's options, under the names that the engine gives them."""

    settle: int
    max_delay: int | None
    max_candidates: int | None
    history: int | None

    def __post_init__(self) -> None:
        force_setattr(self, "settle", count("settle", self.settle, 0))
        for key, least in (("max_delay", 1), ("max_candidates", 1), ("history", 0)):
            settle(self, key, count, least)


def plan(model: Model) -> Plan | None:
    return plan_of(model) if isinstance(model, Univariate) and model.graph else None


def width_of(model: Model) -> int | None:
    """The number of channels, unless the data are to tell."""
    if isinstance(model, Multivariate):
        return len(model.sigma) if isinstance(model.sigma, tuple) else None
    return None if isinstance(model, Auto) else 1


def vector_width(model: Model) -> int | None:
    """Of a model that is filled in: the length of its parameter, or None if that is a number."""
    sigma = getattr(model, "sigma", None)
    return len(sigma) if isinstance(sigma, tuple) else None


def engine_fields(model: Model, width: int) -> dict[str, Any]:
    """Those of fpop_model. Keys that are still to be estimated get values that refuse little."""
    fields: dict[str, Any] = {"kind": KIND_NUMBERS[model.kind], "penalty": model.penalty or 0}
    for key, unknown in (
        ("sigma", 1e210),
        ("center", 0),
        ("size", 1),
        ("drift_sigma", 0),
        ("phi", 0),
        ("min_size", 0),
    ):
        value = getattr(model, key, None)
        fields[key] = unknown if value is None else value
    if isinstance(model, Multivariate):
        fields["sigmas"] = np.broadcast_to(fields.pop("sigma"), width).tolist()
        fields["geometry"] = get_args(Geometry).index(model.geometry)
    elif graph := plan(model):
        fields |= {"states": graph.states, "edges": graph.edges}
    elif isinstance(model, Univariate):
        fields["bounds"] = model.bounds is not None, *interval(model.bounds)
        fields["outliers"] = model.outlier_cap or 0, model.outlier_slope or 0
    return fields


def start_engine(model: Model, width: int, options: Options | None) -> Engine:
    """Without options there are no events and no limits.

    The engine of a model that is not yet filled in serves only to check observations.
    """
    if width > MAX_CHANNELS:
        raise DataError(
            f"{width:,} channels are over the limit of {MAX_CHANNELS:,}; observations are rows"
        )
    try:
        return Engine.create(
            engine_fields(model, width),
            **(OFFLINE if options is None else msgspec.structs.asdict(options)),
        )
    except EngineError:
        raise ModelError(
            "a gap or a bound is beyond the model's range, such as 1e100 sigma"
        ) from None


def width_in(values: Floats) -> int:
    return 1 if values.ndim == 1 else int(values.shape[1])
