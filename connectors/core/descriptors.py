"""The process's limit on open file descriptors. Each connected sender or subscriber takes one."""

import resource
from contextlib import suppress

# Tried in turn if the system refuses a soft limit as high as the hard one, which may be infinite.
FALLBACK_LIMITS = 1 << 20, 10_240  # the usual ceilings of Linux and of macOS


def raise_descriptor_limit() -> None:
    """Raise the soft limit to the hard one. It is often 1,024, only for the sake of select()."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for limit in (hard, *(each for each in FALLBACK_LIMITS if each > soft)):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return
