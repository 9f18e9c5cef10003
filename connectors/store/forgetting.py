"""Forgetting streams, a source's position or a sink's results, with or without a run."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import msgspec

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.results import parse_event
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.core.text import quoted

from .database import EVENT_COLUMNS, ROW_BYTES, Store, with_checksum
from .errors import NoCheckpointError
from .lock import POLL_INTERVAL, lock_if_idle
from .outbox import StoredOutbox
from .pruning import KEEP_LAST_ID
from .requests import Request, add_request, read_request, withdraw_request

NAMES_PER_STEP = 500  # to match against patterns


class RefusedError(ConnectorError):
    """A request names something that cannot be forgotten. Nothing has been done for it."""


def forget(store: Store, request: Request, sources: Sequence[str], timeout: float) -> Request:
    """Do the work, or have the run that has the store do it. Return the request with its counts."""
    with lock_if_idle(store.path) as is_idle:
        if is_idle:
            return _forget_while_idle(store, request, sources)
    if sources:
        raise ConnectorError(f"{store.path}: stop the process that has the store to use --source")
    return _ask_run(store, request, timeout)


def forgetting_steps(
    store: Store, request: Request, forget_stream: Callable[[str], None], in_use: Collection[str]
) -> Iterator[None]:
    """Make the writes for a request, and count them in it. `in_use` are the keys of open sinks.

    A request that was taken before is partly done, so what it names may be gone.
    """
    may_be_gone = request.status == "taken"
    waiting = StoredOutbox(store).counts() if request.sinks else {}
    for key in request.sinks:
        if key in in_use:
            raise RefusedError(f"{store.path}: the sink {key} is in use")
        if key not in waiting and not may_be_gone:
            raise RefusedError(f"{store.path}: no results wait for {key}. {_choices(waiting)}")
    names: dict[str, None] = {}
    yield from _find_streams(store, request, names, may_be_gone)
    for key in set(request.sinks) & set(waiting):
        store.write("DELETE FROM outbox WHERE sink = ?", [(key,)])
        request.result_count += waiting[key]
    for name in names:
        forget_stream(name)
        request.stream_count += 1
        if request.events:
            request.event_count += _delete_events(store, name)
        yield


def _find_streams(
    store: Store, request: Request, found: dict[str, None], may_be_gone: bool
) -> Iterator[None]:
    """If events are to go too, a stream that was forgotten before is still known by them."""
    places = [("streams", "name"), *[("events", "stream")] * request.events]
    for name in request.names:
        queries = (f"SELECT 1 FROM {table} WHERE {column} = ? LIMIT 1" for table, column in places)
        if any(store.query(query, [name]) for query in queries):
            found[name] = None
        elif not may_be_gone:
            raise RefusedError(
                f"{store.path}: it has no stream {quoted(name)}. `fpopstream streams` lists them."
            )
        yield
    for pattern in request.patterns:
        matches: list[str] = []
        for page in (page for place in places for page in _pages_of_names(store, *place)):
            matches += (name for name in page if matches_stream(name, (pattern,)))
            yield
        if not matches and not may_be_gone:
            raise RefusedError(f"{store.path}: no stream matches {quoted(pattern)}")
        found.update(dict.fromkeys(matches))


def _pages_of_names(store: Store, table: str, column: str) -> Iterator[list[str]]:
    query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} >= ? ORDER BY 1 LIMIT ?"
    start = ""
    while page := [name for (name,) in store.query(query, [start, NAMES_PER_STEP])]:
        yield page
        start = page[-1] + "\0"  # the first text that sorts after it


def _delete_events(store: Store, name: str) -> int:
    """Delete those that wait for the commit too. Return how many were stored."""
    ((count,),) = store.query("SELECT count(*) FROM events WHERE stream = ?", [name])
    if last_id := store.last_id(name):
        store.write(KEEP_LAST_ID, [with_checksum(name, last_id)])
    store.write("DELETE FROM events WHERE stream = ?", [(name,)], count * ROW_BYTES)
    return int(count)


def _forget_while_idle(store: Store, request: Request, sources: Sequence[str]) -> Request:
    progress = store.progress()
    for key in sources:
        if key not in progress:
            raise RefusedError(f"{store.path}: it has no position in {key}. {_choices(progress)}")
    kept = {key: each for key, each in progress.items() if key not in sources}
    store.write("DELETE FROM sources WHERE name = ?", zip(sources, strict=True))
    for _ in forgetting_steps(store, request, partial(_forget_saved_stream, store, kept), ()):
        pass
    store.commit(kept)
    return request


def _forget_saved_stream(store: Store, progress: Mapping[str, Progress], name: str) -> None:
    """Confirm its open changes as they were last reported, and delete its state and its `seq`."""
    query = f"SELECT {EVENT_COLUMNS} FROM events WHERE stream = ? AND id = ? ORDER BY number"
    for id in dict.fromkeys(event.id for _, event in store.open_changes(name)):
        *_, (*_, seconds, text) = store.read_rows(query, [name, id])
        event = msgspec.structs.replace(parse_event(text), kind="confirmed", proven=False)
        store.add_events([(name, event, seconds)])
    store.delete_stream(name)
    for each in progress.values():
        each.sequences.pop(name, None)


def _ask_run(store: Store, request: Request, timeout: float) -> Request:
    """Wait for the answer. If the run exits first, do the work here."""
    number, deadline = add_request(store, request, timeout), time.monotonic() + timeout
    try:
        while (latest := read_request(store, number)) and latest.status != "done":
            with lock_if_idle(store.path) as is_idle:
                if is_idle and (latest := withdraw_request(store, number, even_if_taken=True)):
                    if latest.status == "done":
                        break
                    return _forget_while_idle(store, latest, ())
            if time.monotonic() > deadline:
                latest = withdraw_request(store, number)
                if latest is None or latest.status != "taken":
                    break
            time.sleep(POLL_INTERVAL)
    finally:
        with suppress(NoCheckpointError):  # what is left behind expires
            withdraw_request(store, number)
    if latest is None or latest.status != "done":
        raise ConnectorError(
            f"{store.path}: the process that has the store did not answer in {timeout:g} s, and "
            "nothing was forgotten. Only `watch` answers. Stop that process, or try again."
        )
    if latest.error:
        raise RefusedError(latest.error)
    return latest


def _choices(keys: Collection[str]) -> str:
    return f"It has: {', '.join(map(repr, keys))}" if keys else "It has none."
