"""Lets Ctrl-C end long work at once.

Python acts on a signal only in the main thread, and only between calls of C. One call of numpy on a
long series can take seconds. So such work runs in another thread while the main one waits.
"""

import contextvars
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from fpopstream.cengine.engine import interrupt_thread

Result = TypeVar("Result")

LONG_SERIES = 1_000_000  # numbers; on fewer, no call of numpy takes much over 0.1 s
WAKE_SECONDS = 0.05
BLOCK = 1 << 16  # items; C gets through this many in milliseconds


def interruptibly(work: Callable[[], Result], size: int) -> Result:
    """Do work on `size` numbers. It must change nothing, since it may outlive an interrupt."""
    main = threading.main_thread()
    if size < LONG_SERIES or threading.current_thread() is not main or not main.is_alive():
        return work()
    keeping_settings = np.errstate(**np.geterr())(work)  # each thread has its own
    context = contextvars.copy_context()
    return map_in_threads(lambda _: context.run(keeping_settings), [None], 1)[0]


def map_in_threads(
    function: Callable[[Any], Result], items: Iterable[Any], workers: int
) -> list[Result]:
    """After an interrupt or an error, each thread ends as soon as its call of C returns."""
    running: set[int] = set()
    lock, stopped = threading.Lock(), False

    def run(item: Any) -> Result:
        thread = threading.get_ident()
        try:
            with lock:
                if stopped:
                    raise CancelledError
                running.add(thread)
            return function(item)
        finally:
            with lock:  # after which no interrupt can reach the pool's own code
                running.discard(thread)

    pool = ThreadPoolExecutor(workers)
    try:
        results = [_result_of(future) for future in [pool.submit(run, item) for item in items]]
    except BaseException:
        with lock:
            stopped = True
            for thread in running:
                interrupt_thread(thread)
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
    return results


def _result_of(future: "Future[Result]") -> Result:
    """Wake now and then, because an interrupt reaches a thread only while it runs Python code."""
    while not future.done():
        wait([future], WAKE_SECONDS)
    return future.result()


def blocks_of(items: Any) -> Iterable[Any]:
    """Yield slices of a list, a tuple or an array."""
    return (items[start : start + BLOCK] for start in range(0, len(items), BLOCK))


def interruptible_items(items: Any) -> Iterable[Any]:
    """Give the items of a list or an array as Python objects, even to a loop that is in C."""
    if isinstance(items, np.ndarray):
        return chain.from_iterable(block.tolist() for block in blocks_of(items))
    if isinstance(items, list | tuple) and len(items) > BLOCK:
        return chain.from_iterable(blocks_of(items))
    unchanged: Iterable[Any] = items
    return unchanged
