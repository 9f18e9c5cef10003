"""The process's limit on open file descriptors. Each connected sender or subscriber takes one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .posix import IS_POSIX

if IS_POSIX:
    import resource

OPEN_DESCRIPTORS = "/proc/self/fd"
# Tried in turn if the system refuses a soft limit as high as the hard one, which may be infinite.
FALLBACK_LIMITS = 1 << 20, 10_240  # the usual ceilings of Linux and of macOS


def raise_descriptor_limit() -> None:
    """Raise the soft limit to the hard one. It is often 1,024, only for the sake of select()."""
    if not IS_POSIX:
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for limit in (hard, *(each for each in FALLBACK_LIMITS if each > soft)):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return


def descriptor_limit() -> int:
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def count_free_descriptors() -> int:
    """Return how many more descriptors the process can open, or the limit if that is unknown."""
    try:
        # The folder's size is the count since Linux 6.2. Listing it is slow if there are many.
        used = os.stat(OPEN_DESCRIPTORS).st_size or len(os.listdir(OPEN_DESCRIPTORS))
    except OSError as error:
        used = descriptor_limit() if error.errno == errno.EMFILE else 0
    return descriptor_limit() - used


@contextmanager
def lowered_descriptor_limit(count: int) -> Iterator[None]:
    """Keep every thread from taking the last `count` descriptors during the block."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft - count, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
