"""Models: small frozen values, written in Python, as dicts, or as TOML or JSON files."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import msgspec

from . import _keys
from ._errors import ModelError
from ._files import read_keys
from ._graph import Graph
from ._keys import Bounds, settle
from ._plan import parameter_room, plan_of
from .cengine.engine import MAX_CHANNELS, MAX_ROBUST_SIZE

SigmaMethod = Literal["mad", "sd", "hall"]
Geometry = Literal["auto", "intersection", "exclusion", "disk"]  # as fpop_geometry
SIGMA_RANGE = (1e-305, 1e305)
SIZE_RANGE = (1e-10, 1e10)


class _Model(msgspec.Struct, frozen=True, kw_only=True, repr_omit_defaults=True, tag_field="kind"):
    penalty: float | None = None
    horizon: float | None = None

    parameter_name: ClassVar[str] = "mean"
    loss_scale: ClassVar[float] = 1  # of the loss, to minus twice the log-likelihood
    estimable: ClassVar[tuple[str, ...]] = ()  # the keys that are estimated when left out

    def __post_init__(self) -> None:
        settle(self, "penalty", _keys.number, 0, 1e100)
        settle(self, "horizon", _keys.number, 1, 1e300)

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)


class Univariate(_Model, frozen=True, kw_only=True):
    """The keys that the five losses of one channel share."""

    min_size: int | None = None
    bounds: Bounds | None = None
    outlier_cap: float | None = None
    outlier_slope: float | None = None
    graph: Graph | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, "min_size", _keys.count, 1)
        settle(self, "bounds", _keys.bounds)
        settle(self, "graph", lambda key, keys: _keys.build(Graph, keys, "a graph"))
        _keys.settle_outliers(self)
        if self.outlier_slope and self.kind != "mean":
            raise ModelError("outlier_slope must be 0, except for the kind mean")
        if self.outlier_cap and (self.min_size or 1) > MAX_ROBUST_SIZE:
            raise ModelError(f"with outlier_cap, min_size may be {MAX_ROBUST_SIZE} at most")
        parameter_room(self, self.bounds, "bounds")
        if self.graph is not None:
            if (self.min_size or 1) > 1:
                raise ModelError("min_size does not go with a graph; give it to the graph's preset")
            plan_of(self)


class Mean(Univariate, frozen=True, kw_only=True, tag="mean"):
    """Shifts in level under Gaussian noise: loss = ((y - mean) / sigma)².

    Without `sigma`, it is estimated by `sigma_method`. Without `penalty`, the price of a change
    follows from `horizon`, the stretch of observations in which about one false change is
    acceptable.

    >>> Mean(sigma=0.5, penalty=20)
    Mean(penalty=20.0, sigma=0.5)
    """

    sigma: float | None = None
    sigma_method: SigmaMethod = "mad"

    estimable = ("sigma",)

    def __post_init__(self) -> None:
        settle(self, "sigma", _keys.number, *SIGMA_RANGE)
        check_sigma_method(self.sigma_method)
        super().__post_init__()


class Variance(Univariate, frozen=True, kw_only=True, tag="variance"):
    """Changes in spread around a fixed `center`: loss = (y - center)² / variance + log variance."""

    center: float | None = None

    parameter_name = "variance"
    estimable = ("center",)

    def __post_init__(self) -> None:
        settle(self, "center", _keys.number, -1e308, 1e308)
        super().__post_init__()


class Poisson(Univariate, frozen=True, kw_only=True, tag="poisson"):
    """Changes in the rate of counts: loss = rate - y log rate."""

    parameter_name = "rate"
    loss_scale = 0.5


class Exponential(Univariate, frozen=True, kw_only=True, tag="exponential"):
    """Changes in the rate of arrivals, from the times between them: loss = y rate - log rate."""

    parameter_name = "rate"
    loss_scale = 0.5


class NegBin(Univariate, frozen=True, kw_only=True, tag="negbin"):
    """Changes in counts that vary more than Poisson's: loss = -size log p - y log(1 - p).

    The parameter p is the probability of success. The mean count is size (1 - p) / p.
    """

    size: float | None = None

    parameter_name = "probability"
    loss_scale = 0.5
    estimable = ("size",)

    def __post_init__(self) -> None:
        settle(self, "size", _keys.number, *SIZE_RANGE)
        super().__post_init__()


def _sigmas(key: str, value: object) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return _keys.number(key, value, *SIGMA_RANGE)
    sigmas = _keys.items(key, value)
    if not 1 <= len(sigmas) <= MAX_CHANNELS:
        raise ModelError(f"sigma must list 1 to {MAX_CHANNELS} channels, not {len(sigmas)}")
    return tuple(_keys.number(key, sigma, *SIGMA_RANGE) for sigma in sigmas)


class Multivariate(_Model, frozen=True, kw_only=True, tag="multivariate"):
    """Shifts in several channels at once: loss = Σ ((y[k] - mean[k]) / sigma[k])².

    `sigma` has a number per channel, or one for all. Every `geometry` gives the same answer, and
    `auto` gives it soonest.
    """

    sigma: float | Sequence[float] | None = None
    sigma_method: SigmaMethod = "mad"
    geometry: Geometry = "auto"
    min_size: int | None = None

    estimable = ("sigma",)

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, "sigma", _sigmas)
        check_sigma_method(self.sigma_method)
        _keys.choice("geometry", self.geometry, get_args(Geometry))
        settle(self, "min_size", _keys.count, 1)


class Drift(_Model, frozen=True, kw_only=True, tag="drift"):
    """Jumps in a level that also wanders, under noise with a memory.

    The level takes random steps of size `drift_sigma`. The noise is AR(1), with the coefficient
    `phi` and innovations of size `sigma`. Any of the three that is left out is estimated.
    """

    sigma: float | None = None
    drift_sigma: float | None = None
    phi: float | None = None

    parameter_name = "level"
    estimable = ("sigma", "drift_sigma", "phi")

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.sigma, int | float) and self.sigma <= 0:
            raise ModelError(
                f"sigma must be above 0, not {self.sigma}; for a random walk without noise give a "
                "small one, or leave it out to have it estimated"
            )
        settle(self, "sigma", _keys.number, *SIGMA_RANGE)
        settle(self, "drift_sigma", _keys.number, 0, SIGMA_RANGE[1])
        settle(self, "phi", _keys.number, -1e308, 1e308)
        if self.phi is not None and abs(self.phi) >= 1:
            raise ModelError(
                f"phi must lie strictly between -1 and 1, not {self.phi:g}; noise that never "
                "returns is a random walk, so give it as drift_sigma"
            )
        if self.sigma and self.drift_sigma and self.drift_sigma > 1e8 * self.sigma:
            raise ModelError("drift_sigma may be 1e8 times sigma at most; give a larger sigma")


class Auto(_Model, frozen=True, kw_only=True, tag="auto"):
    """Shifts in level, in one channel or several, with nothing assumed about the noise.

    This is the model that you get when you give none, and `horizon` is the key to tune it by.
    `sigma` is not a setting: a result's model shows there the noise that was found.
    """

    sigma: float | Sequence[float] | None = None

    estimable = ("sigma",)

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, "sigma", _sigmas)


Model: TypeAlias = Mean | Variance | Poisson | Exponential | NegBin | Multivariate | Drift | Auto
ModelSource: TypeAlias = Model | Mapping[str, Any] | str | os.PathLike[str]

# In the order of fpop_kind.
KINDS: dict[str, type[Model]] = {kind.__struct_config__.tag: kind for kind in get_args(Model)}


def check_sigma_method(method: object) -> None:
    _keys.choice("sigma_method", method, get_args(SigmaMethod))


def needs_estimates(model: Model) -> bool:
    return any(getattr(model, key) is None for key in model.estimable)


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


def _from_keys(keys: Mapping[str, Any]) -> Model:
    settings = dict(keys)
    kind = settings.pop("kind", "mean")
    _keys.choice("kind", kind, KINDS)
    return _keys.build(KINDS[kind], settings, f"the {kind} model")
