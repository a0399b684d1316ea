"""Read a stream's lines from standard input, and write its results to a reader who may stall or go away."""

import codecs
import os
import queue
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator

from rescorer.core import limits

BACKLOG = 256
TICK = 0.05  # In seconds.
GRACE_SECONDS = 3.0  # A stalled reader gets this long after a signal.
WHOLE_WRITE = getattr(select, "PIPE_BUF", 512)  # A writable pipe takes this many bytes without blocking.
Line = tuple[int, bytes | None]  # A line has a number and its bytes, which are None past the size limit.


class Signals:
    """Counts signals. The first asks to stop, the second gives up on the reader, and the third ends the process."""

    def __init__(self) -> None:
        self.count = 0
        for kind in (signal.SIGINT, signal.SIGTERM):
            signal.signal(kind, self._take)

    def _take(self, *_: object) -> None:
        self.count += 1
        for kind in (signal.SIGINT, signal.SIGTERM) if self.count > 1 else ():
            signal.signal(kind, signal.SIG_DFL)


class Output:
    """Writes results. Once the reader has been given up, they are only counted."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self.failure: str | None = None
        self.unsent = 0

    def send(self, line: bytes) -> None:
        try:
            while line and not self.failure and self._is_writable():
                line = line[os.write(sys.stdout.fileno(), line[:WHOLE_WRITE]) :]
        except OSError as error:
            self.failure = "the reader went away" if isinstance(error, BrokenPipeError) else error.strerror
        self.unsent += bool(line)

    def _is_writable(self) -> bool:
        deadline = time.monotonic() + GRACE_SECONDS
        while os.name == "posix" and not select.select([], [sys.stdout], [], TICK)[1]:
            if not self._signals.count:
                deadline = time.monotonic() + GRACE_SECONDS
            elif self._signals.count > 1 or time.monotonic() > deadline:
                self.failure = "the reader has stalled"
                return False
        return True


def read_ahead(encoding: str | None) -> "queue.Queue[Line | None]":
    """Read lines into a queue in another thread. None ends the queue."""
    lines: queue.Queue[Line | None] = queue.Queue(BACKLOG)
    threading.Thread(target=_read, args=(lines, encoding), daemon=True).start()
    return lines


def _chunks(encoding: str | None) -> Iterator[bytes]:
    """Yield standard input as it arrives. It is converted to UTF-8 if its encoding is named or marked."""
    from rescorer.io.encoding import marked_encoding

    chunk = os.read(0, 1 << 16)
    encoding = marked_encoding(chunk) or encoding
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = os.read(0, 1 << 16)
    yield b"\n"


def _read(lines: queue.Queue, encoding: str | None) -> None:
    """Queue the lines. One past the limit is reported at once as None, and the rest of it is dropped as it comes."""
    held, number, dropping = bytearray(), 1, False
    try:
        for chunk in _chunks(encoding):
            for index, part in enumerate(chunk.split(b"\n")):
                if index:
                    if held.strip():
                        lines.put((number, bytes(held)))
                    held, number, dropping = bytearray(), number + 1, False
                held += b"" if dropping else part
                if len(held) > limits.MAX_LINE_BYTES:
                    lines.put((number, None))
                    held, dropping = bytearray(), True
    finally:
        lines.put(None)
