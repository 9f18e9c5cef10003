"""A blocking generator of batches, run in a thread so that the loop can poll it.

The thread reads one batch when it is asked to, and never reads ahead. While the loop holds a batch,
the reader's state, such as its `seq` numbers, is therefore that of the end of the batch.
"""

import socket
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from queue import SimpleQueue

from fpopstream.connectors.core.batch import Batch

JOIN_TIMEOUT = 1.0  # seconds


class BackgroundReader:
    """`busy` is true from a request for a batch until `poll` returns that batch."""

    def __init__(self, batches: Generator[Batch, None, None]) -> None:
        self.busy = self.ended = False
        self._requests: SimpleQueue[bool] = SimpleQueue()  # False tells the thread to exit
        self._replies: SimpleQueue[Batch | BaseException | None] = SimpleQueue()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, args=[batches], daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        """Return a descriptor that is readable while a reply is waiting."""
        return self._wakeup_reader.fileno()

    def poll(self) -> Batch | None:
        """Ask for the next batch, and return it if it is ready. Raise what the thread caught."""
        if not self.busy:
            self._requests.put(True)
            self.busy = True
        if self._replies.empty():
            return None
        self._wakeup_reader.recv(1)
        reply, self.busy = self._replies.get(), False
        if isinstance(reply, BaseException):
            raise reply
        self.ended = reply is None
        return reply

    def close(self) -> None:
        self._requests.put(False)
        self._thread.join(JOIN_TIMEOUT)
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def _serve(self, batches: Generator[Batch, None, None]) -> None:
        with closing(batches):
            while self._requests.get():
                try:
                    self._replies.put(next(batches, None))
                except BaseException as error:
                    self._replies.put(error)
                with suppress(OSError):  # `close` may have given up waiting and closed the socket
                    self._wakeup_writer.send(b"!")
