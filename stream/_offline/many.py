"""Segments independent series on all cores. The engine releases the GIL, so threads are enough."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar, overload

from fpopstream._base.errors import DataError
from fpopstream._base.interrupts import map_in_threads
from fpopstream._base.workers import worker_count
from fpopstream._data.frames import as_items, named_columns
from fpopstream._models import ModelSource, load_model
from fpopstream._results.segmentation import Segmentation

from .segment import segment

Key = TypeVar("Key", bound=Hashable)


@overload
def segment_many(
    series: Mapping[Key, Any], model: ModelSource | None = None, *, workers: int | None = None
) -> dict[Key, Segmentation]: ...
@overload
def segment_many(
    series: Iterable[Any], model: ModelSource | None = None, *, workers: int | None = None
) -> list[Segmentation]: ...
def segment_many(
    series: Any, model: ModelSource | None = None, *, workers: int | None = None
) -> Any:
    """`segment` each series: a list gives a list, and a dict or a DataFrame's columns a dict.

    `workers` defaults to the cores that the process may use. A DataError names its series.

    >>> results = segment_many({"a": [0, 0, 9, 9], "b": [1, 1]}, {"sigma": 1})
    >>> {name: result.changepoints for name, result in results.items()}
    {'a': [2], 'b': []}
    """
    settings, keyed = None if model is None else load_model(model), named_columns(series)
    if keyed is None and (not isinstance(series, Iterable) or isinstance(series, str | bytes)):
        raise DataError(f"expected a list or a dict of series, not a {type(series).__name__}")
    named = list(enumerate(as_items(series))) if keyed is None else keyed

    count = worker_count(workers)
    share = max(count // max(len(named), 1), 1)  # fewer series than workers get several each

    def run(item: tuple[Any, Any]) -> Segmentation:
        try:
            return segment(item[1], settings, workers=share)
        except DataError as error:
            error.args = (f"series {item[0]!r}, {error}",)
            raise

    results = map_in_threads(run, named, count)
    if keyed is None:
        return results
    return {key: result for (key, _), result in zip(keyed, results, strict=True)}
