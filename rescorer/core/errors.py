"""Define the one exception that bad input raises, and the log that warnings go to."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("rescorer")


class RescorerError(ValueError):
    """Bad input or a bad request. The message is one line that names the place and the cause.

    Example:
        >>> rescorer.read("absent.jsonl")
        Traceback (most recent call last):
        rescorer.core.errors.RescorerError: absent.jsonl: No such file or directory
    """


class NotStored(RescorerError):
    """The memory could not be updated. The meeting's results are whole."""


OnError = Callable[[RescorerError], None]


def fail(error: RescorerError) -> None:
    raise error from None


@contextmanager
def quiet() -> Iterator[None]:
    """Keep this thread's warnings from the log, while it reads a file whose warnings have already been given."""
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(is_from_elsewhere)


def quoted(text: object, width: int = 60) -> str:
    """Shorten and escape a user's text for a one-line message."""
    text = str(text)
    return repr(text if len(text) <= width else text[:width] + "...")


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, as in "1 turn" and "2 turns"."""
    return f"{count} {noun}" + ("s" if count != 1 else "")


def clock(time: float) -> str:
    """Write seconds as in "3:07" and "1:03:07"."""
    minutes, seconds = divmod(int(max(time, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}" if minutes >= 60 else f"{minutes}:{seconds:02d}"


def expect(value: object, kind: Any, name: str, described: str) -> None:
    """Refuse a caller's argument that has the wrong type."""
    if not isinstance(value, kind):
        raise RescorerError(f"{name} must be {described}, not {type(value).__name__}")
