"""A daemon's upkeep of its store, a slice at a time: the retention, and what `forget` asks for."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress

from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.errors import StoreBusyError
from fpopstream.connectors.store.forgetting import RefusedError, forgetting_steps
from fpopstream.connectors.store.pruning import Cutoff, Pruning
from fpopstream.connectors.store.requests import Request, answer_request, take_request

from .detection.journal import MAX_PENDING
from .loop import PeriodicTask
from .pipeline import Pipeline
from .time_slice import SLICE, time_slice

log = logging.getLogger(__name__)

REQUEST_INTERVAL = 0.2  # seconds between looks for a request
MIN_PRUNING_SLICE = SLICE / 2  # since committing the deletions can take as long again
# A long turn may add many events, so a pruning that is under way gets this share of its length.
PRUNING_TURN_SHARE = 0.25
# The pause between prunings, as a share of the retention and at most in seconds.
PRUNING_PAUSE_SHARE, MAX_PRUNING_PAUSE = 0.1, 60.0


def housekeeping_tasks(pipeline: Pipeline) -> list[PeriodicTask]:
    """Each task is a generator that ends its turn by yielding whether it has more to do."""
    if (store := pipeline.store) is None:
        return []
    return [_apply_retention(pipeline, store).__next__, _answer_requests(pipeline, store).__next__]


def _apply_retention(pipeline: Pipeline, store: Store) -> Iterator[bool]:
    """The setting is read on every turn, since a reload may lengthen it during a pruning."""
    while True:
        retention = pipeline.settings.retention
        for has_more in _prune_and_pause(store, retention) if retention else [False]:
            yield has_more
            if pipeline.settings.retention != retention:
                break


def _prune_and_pause(store: Store, retention: float) -> Iterator[bool]:
    pruning, seconds = Pruning(store, Cutoff.older_than(retention)), MIN_PRUNING_SLICE
    while True:
        try:
            if not pruning.advance(seconds, timeout=0):
                break
        except StoreBusyError:
            yield False
        else:
            left_at = time.monotonic()
            yield True
            seconds = max(PRUNING_TURN_SHARE * (time.monotonic() - left_at), MIN_PRUNING_SLICE)
    yield from _pause(min(PRUNING_PAUSE_SHARE * retention, MAX_PRUNING_PAUSE))


def _pause(seconds: float) -> Iterator[bool]:
    return (False for _ in time_slice(seconds))


def _answer_requests(pipeline: Pipeline, store: Store) -> Iterator[bool]:
    while True:
        taken = None
        with suppress(StoreBusyError):
            taken = take_request(store)
        if taken is not None:
            yield from _answer(pipeline, store, *taken)
        yield from _pause(REQUEST_INTERVAL)


def _answer(pipeline: Pipeline, store: Store, number: int, request: Request) -> Iterator[bool]:
    pipeline.checkpoint()  # so that the store knows of the newest streams
    deadline = time.monotonic() + SLICE
    try:
        for _ in forgetting_steps(store, request, pipeline.forget, pipeline.outputs.store_keys):
            if time.monotonic() > deadline or store.pending_bytes > MAX_PENDING:
                yield True
                deadline = time.monotonic() + SLICE
    except RefusedError as error:
        request.error = str(error)
    else:
        log.info("%s", request.summary)
    answer_request(store, number, request)
    pipeline.checkpoint()
