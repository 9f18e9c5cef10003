"""Keeps a second thread out of an object, in a way that Ctrl-C cannot leave locked.

CPython switches threads and runs signal handlers only as a function starts, as a loop turns, and
as a call of C returns. Statements with none of those between them are therefore atomic. A lock
would not do: an interrupt could come just after `acquire`, or as an `__exit__` starts.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class ThreadGuard:
    """The base of a class that has `exclusive` methods."""

    _busy = False
    _busy_message: ClassVar[str]
    _begin_call: Callable[[], None]
    # It runs only if the method has succeeded. If it makes no call after its first change, then
    # the caller gets the result and all changes are made, or gets an interrupt and none is.
    _commit_call: Callable[[], None]


def exclusive(method: Method) -> Method:
    """Make a method raise RuntimeError while another such method of its object is running."""

    @functools.wraps(method)
    def guarded(self: ThreadGuard, *arguments: Any, **keywords: Any) -> Any:
        if self._busy:
            raise RuntimeError(self._busy_message)
        self._busy = True
        try:
            self._begin_call()
            result = method(self, *arguments, **keywords)
            self._commit_call()
            return result
        finally:
            self._busy = False

    return cast(Method, guarded)
