"""Opening a failed source again in a thread, so that a server that hangs holds up no other."""

import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import SimpleQueue

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Source, SourceContext, SourceSettings


class OpenAttempt:
    """Only the loop's thread may commit, so the source's calls of `commit` wait for `poll`."""

    def __init__(self, settings: SourceSettings, context: SourceContext) -> None:
        self._commit, self._stack = context.commit, ExitStack()
        self._wants_commit = False
        self._commit_results = SimpleQueue[bool]()  # False once the attempt is cancelled
        self._lock, self._is_cancelled = threading.Lock(), False
        self._outcome: Source | Exception | None = None
        context = replace(context, commit=self._wait_for_commit)
        threading.Thread(target=self._open, args=[settings, context], daemon=True).start()

    def poll(self, stack: ExitStack) -> Source | None:
        """Return the source once it is open, to be closed with `stack`. Raise if it failed."""
        if self._wants_commit:
            self._wants_commit = False
            self._commit()
            self._commit_results.put(True)
        if isinstance(outcome := self._outcome, Exception):
            raise outcome
        if outcome is not None:
            stack.push(self._stack)
        return outcome

    def cancel(self) -> None:
        self._commit_results.put(False)
        with self._lock:
            self._is_cancelled = True
            if self._outcome is not None:
                self._close()

    def _open(self, settings: SourceSettings, context: SourceContext) -> None:
        outcome: Source | Exception
        try:
            outcome = self._stack.enter_context(settings.open(context))
        except Exception as error:
            outcome = error
        with self._lock:
            self._outcome = outcome
            if self._is_cancelled:
                self._close()

    def _wait_for_commit(self) -> None:
        self._wants_commit = True
        if not self._commit_results.get():
            raise ConnectorError("the source is no longer wanted")

    def _close(self) -> None:
        with suppress(ConnectorError, OSError):
            self._stack.close()
