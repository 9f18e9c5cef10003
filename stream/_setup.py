"""From a model and options to an engine."""

import numbers

import msgspec

from fpopstream.cengine.engine import Engine, Floats, Refusal

from ._errors import ModelError
from ._models import Model
from ._observations import refused

LARGEST_COUNT = 2**60


class Options(msgspec.Struct, frozen=True):
    """A detector's options, under the names that the engine gives them."""

    settle: int
    max_delay: int | None
    max_candidates: int | None
    history: int | None


def count_option(name: str, value: object, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ModelError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= LARGEST_COUNT:
        raise ModelError(f"{name} must be between {least} and 2^60, not {value}")
    return int(value)


def limit_option(name: str, value: object, least: int) -> int | None:
    return None if value is None else count_option(name, value, least)


def start_engine(model: Model, options: Options | None) -> Engine:
    """Without options there are no events and no limits.

    The engine of a model that is not yet filled in serves only to check observations.
    """
    settings = (
        msgspec.structs.asdict(options) if options else {"events": False, "max_candidates": None}
    )
    return Engine.create(sigma=model.sigma or 1.0, penalty=model.penalty or 0.0, **settings)


def check_series(model: Model, values: Floats, weights: Floats | None) -> None:
    try:
        start_engine(model, None).check(values, weights)
    except Refusal as refusal:
        raise refused(refusal, values, weights, 0) from None
