"""`segment` and `penalty_path`, which feed a whole series to the engine in one call."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from fpopstream._base import checks
from fpopstream._base.errors import ModelError
from fpopstream._base.interrupts import interruptibly
from fpopstream._base.workers import using_workers
from fpopstream._data.channels import as_names, names_in
from fpopstream._data.observations import as_series
from fpopstream._data.partial_rows import check_partial_rows, warn_of_data
from fpopstream._data.seconds import with_seconds
from fpopstream._data.times import as_times, index_of, labels_of
from fpopstream._feeding import check_series
from fpopstream._models import ModelSource, load_or_default
from fpopstream._models.base import BaseModel
from fpopstream._models.series_fit import SeriesFit
from fpopstream._results.segmentation import Segmentation, Series
from fpopstream.cengine.engine import Floats

from .fixed_count import segment_with_count
from .own_method import fit_segmentation, level_problem, with_cycle
from .problem import Problem, build_problem
from .selection import PathStep, birge_massart, crops


class _Input(NamedTuple):
    """A checked series. `fit` is the model's own answer, if one run of an engine is not that."""

    model: BaseModel
    values: Floats
    weights: Floats | None
    series: Series
    fit: SeriesFit | None

    def problem(self) -> Problem:
        if self.fit is None:
            return build_problem(self.model, self.values, self.weights, self.series)
        return level_problem(self.fit, self.model, self.weights, self.series)

    def completed(self, result: Segmentation) -> Segmentation:
        return result if self.fit is None else with_cycle(result)


def _read(y: Any, source: ModelSource | None, weights: Any, times: Any, channels: object) -> _Input:
    model = load_or_default(source)
    names = as_names(channels, model._channel_count())
    channel_count = model._channel_count() or (len(names) if names else None)
    values, weights = as_series(y, weights, 0, channel_count)
    times = index_of(y) if times is None else as_times(times, len(values), 0)
    # `fitted()` may read the values later, when the caller could have changed them.
    kept = values.copy() if model._fit_needs_values else values
    series = Series(kept, labels_of(times), names_in(y, names))
    warn_of_data(check_partial_rows(values, series.channels), stacklevel=3)
    if model._uses_times():
        values = with_seconds(values, times, 0)
        series.seconds = values[:, 1]
    fit = None
    if clock := model._clock():
        check_series(model, values, weights)
        read_clock = partial(clock.read_all, times)
        fit = interruptibly(partial(model._fit_series, values, weights, read_clock), values.size)
    return _Input(model, values, weights, series, fit)


def segment(
    y: Any,
    model: ModelSource | None = None,
    weights: Any = None,
    *,
    times: Any = None,
    trace: bool = False,
    channels: Sequence[str] | None = None,
    changes: int | None = None,
    select: Literal["birge-massart"] | None = None,
    first_count: int = 1,
    max_rounds: int = 100,
    workers: int | None = None,
) -> Segmentation:
    """Return the best segmentation of `y`: a list, an array, or a column or table of a frame.

    NaN and None are gaps. What the model leaves out is estimated from the whole series, and the
    default `horizon` is the number of values observed. A pandas index serves as `times`, and its
    columns as the names of `channels`.

    In place of a penalty, `changes` asks for exactly that many. Or `select` sets the penalty from
    the number of segments, starting at `first_count`, and repeats for up to `max_rounds`.

    A long series is searched by `workers` threads, by default one for each core that the process
    may use. The result is the same for any number, to the last bit.

    The default model, `Adaptive`, reports those changes of an exact search that are unusual for the
    feed. With `trace`, `changes` or `select`, it runs only the exact search for shifts in level, on
    the values without their cycle, or on a counter's rates.

    >>> result = segment([1.0, 1.5, None, 9.0, 9.5], {"sigma": 0.5}, times=list("abcde"))
    >>> result.changepoints, result.segments[1].start_time
    ([3], 'd')
    >>> result.fitted().tolist()
    [1.25, 1.25, 1.25, 9.25, 9.25]
    """
    if bool(trace) + (changes is not None) + (select is not None) > 1:
        raise ModelError("trace, changes and select do not go together; give one")

    def search() -> Segmentation:
        if changes is not None:
            result = segment_with_count(given.problem(), checks.count("changes", changes, 0))
        elif select is not None:
            checks.choice("select", select, ["birge-massart"])
            result = birge_massart(
                given.problem(),
                checks.count("first_count", first_count, 1),
                checks.count("max_rounds", max_rounds, 1),
            )
        elif trace or given.fit is None:
            result = given.problem().solve(trace)
        else:
            return fit_segmentation(given.fit, given.model, given.series)
        return given.completed(result)

    with using_workers(workers):
        given = _read(y, model, weights, times, channels)
        return interruptibly(search, given.values.size)


def penalty_path(
    y: Any,
    model: ModelSource | None,
    low: float,
    high: float,
    weights: Any = None,
    *,
    times: Any = None,
    channels: Sequence[str] | None = None,
    workers: int | None = None,
) -> list[PathStep]:
    """List every distinct best segmentation for the penalties from `low` to `high`, in that order.

    A segmentation that holds over a wide range is a safe choice. Under `Adaptive`, the search is
    for shifts in level alone, in the values without their cycle or in a counter's rates.

    >>> for step in penalty_path([0, 0, 1, 1, 9, 9], {"kind": "mean", "sigma": 1}, 0.5, 200):
    ...     print(round(step.low, 1), round(step.high), step.segmentation.changepoints)
    0.5 1 [2, 4]
    1.0 96 [4]
    96.3 200 []
    """
    low = checks.number("low", low, 0, 1e100)
    high = checks.number("high", high, low, 1e100)
    with using_workers(workers):
        given = _read(y, model, weights, times, channels)
        steps = interruptibly(lambda: crops(given.problem(), low, high), given.values.size)
    return [PathStep(step.low, step.high, given.completed(step.segmentation)) for step in steps]
