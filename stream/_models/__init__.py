"""The model kinds. Each has a file of its own, and is registered in `Model` below.

The rest of the library calls the methods of `base.BaseModel`, and never branches on a kind.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, get_args

from fpopstream._base import checks
from fpopstream._base.errors import ModelError
from fpopstream._base.settings_file import read_keys

from .adaptive import Adaptive
from .auto import Auto
from .drift import Drift
from .exponential import Exponential
from .linear import Linear
from .mean import Mean
from .meanvar import MeanVar
from .multivariate import Multivariate
from .negbin import NegBin
from .poisson import Poisson
from .univariate import Univariate
from .variance import Variance

Model: TypeAlias = (
    Mean
    | Variance
    | Poisson
    | Exponential
    | NegBin
    | Multivariate
    | Drift
    | Auto
    | Linear
    | MeanVar
    | Adaptive
)
ModelSource: TypeAlias = Model | Mapping[str, Any] | str | os.PathLike[str]

KINDS: dict[str, type[Model]] = {kind.__struct_config__.tag: kind for kind in get_args(Model)}
DEFAULT_MODEL = Adaptive()
ADAPTIVE_SETTINGS = frozenset({"aspects", "period", "counter", "timezone"})  # which imply the kind


def load_model(source: ModelSource) -> Model:
    """Return the model that a dict, or the path of a TOML or JSON file, describes.

    >>> load_model({"kind": "poisson", "penalty": 12})
    Poisson(penalty=12.0)
    """
    if isinstance(source, Model):
        return source
    if isinstance(source, Mapping):
        return _from_keys(source)
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"a model is a Mean or its like, a dict or a path, not a {type(source).__name__}"
        )
    try:
        return _from_keys(read_keys(Path(source)))
    except OSError as error:
        raise ModelError(f"{source}: cannot read the model: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{source}: {error}") from None


def load_or_default(source: ModelSource | None) -> Model:
    """Load a model, or return the one that users get when they give none."""
    return DEFAULT_MODEL if source is None else load_model(source)


def exact_kinds(several_channels: bool = False) -> list[str]:
    """List the kinds that do not calibrate themselves, or only those that take several channels."""
    return [
        name
        for name, kind in KINDS.items()
        if not kind._calibrates and not (several_channels and kind()._channel_count() == 1)
    ]


def has_slopes(model: Model | None) -> bool:
    """Return whether a model's results have slopes. None stands for the default model."""
    return load_or_default(model)._has_slopes


def uses_times(model: Model) -> bool:
    """Return whether a model fits along time, and so needs to know each time in seconds."""
    return model._uses_times()


def reads_dates(model: Model) -> bool:
    """Return whether a model makes use of times that are dates, and accepts any others."""
    return model._clock() is not None


def _from_keys(keys: Mapping[str, Any]) -> Model:
    settings = dict(keys)
    kind = settings.pop("kind", "adaptive" if ADAPTIVE_SETTINGS & settings.keys() else "mean")
    checks.choice("kind", kind, KINDS)
    if settings.get("graph") is not None and not issubclass(KINDS[kind], Univariate):
        kinds = ", ".join(name for name, other in KINDS.items() if issubclass(other, Univariate))
        raise ModelError(f"the {kind} model takes no graph; graphs are for {kinds}")
    return checks.build(KINDS[kind], settings, f"the {kind} model")
