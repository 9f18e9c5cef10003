"""The `auto` kind: shifts in level, with nothing assumed about the noise.

For a stream, the engine calibrates itself from past values. For a whole series, `calibration.py`
does so from all the values. Either way an exact `mean` or `multivariate` search does the rest.
"""

from collections.abc import Sequence
from typing import Self

import msgspec

from fpopstream._base.checks import validate
from fpopstream._data.observations import channel_count_of
from fpopstream._models.base import (
    LIVE_HORIZON,
    BaseModel,
    EngineInput,
    EngineOptions,
    WarmupSample,
)
from fpopstream._models.mean import Mean
from fpopstream._models.multivariate import Multivariate
from fpopstream._statistics.sigma import check_sigmas
from fpopstream.cengine.engine import Engine, Floats

from .calibration import auto_penalty, calibrate


class Auto(BaseModel, frozen=True, kw_only=True, tag="auto"):
    """Shifts in level, in one channel or several, with nothing assumed about the noise.

    It takes the level as flat between changes, and `horizon` is the key to tune it by.
    `sigma` is not a setting: the model of a result or a detector uses it to show the noise found.
    """

    sigma: float | Sequence[float] | None = None

    estimable = ("sigma",)
    _calibrates = True
    _takes_any_number = True

    def __post_init__(self) -> None:
        super().__post_init__()
        validate(self, "sigma", check_sigmas)

    def _channel_count(self) -> int | None:
        return None

    def _channel_sigmas(self) -> tuple[float, ...]:
        return self.sigma if isinstance(self.sigma, tuple) else ()

    def _horizon_penalty(self, horizon: float, channel_count: int) -> float:
        return auto_penalty(horizon, channel_count)

    def _checking_model(self, channel_count: int) -> BaseModel:
        """A value only has to be finite."""
        return Mean() if channel_count == 1 else Multivariate()

    def _prepare_series(self, values: Floats, weights: Floats | None) -> EngineInput:
        found = calibrate(values, weights, self.horizon)
        penalty = found.penalty if self.penalty is None else self.penalty
        exact = (
            Mean(sigma=found.sigma[0], penalty=penalty)
            if values.ndim == 1
            else Multivariate(sigma=found.sigma, penalty=penalty)
        )
        return EngineInput(exact, found.values, found.weights, self._with_noise(found.noise))

    def _prepare_stream(self, channel_count: int) -> Self:
        return msgspec.structs.replace(self, sigma=None)

    def _start_after_warmup(
        self, sample: WarmupSample, options: EngineOptions
    ) -> tuple[Self, Engine]:
        model = self._with_penalty(LIVE_HORIZON, channel_count_of(sample.values))
        assert model.penalty is not None
        engine = Engine.create_auto(
            model.penalty, sample.values, sample.weights, sample.replay_steps, **options
        )
        return model._with_current_estimates(engine), engine

    def _with_current_estimates(self, engine: Engine) -> Self:
        noise = engine.noise()  # empty if the stream ended in its warm-up, and was calibrated whole
        return self._with_noise(noise) if noise else self

    def _with_noise(self, noise: Sequence[float]) -> Self:
        return msgspec.structs.replace(self, sigma=noise if len(noise) > 1 else noise[0])
