"""Define the one exception that bad input raises, and the log that warnings go to."""

import logging
from collections.abc import Callable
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


def quoted(text: object, width: int = 60) -> str:
    """Shorten and escape a user's text for a one-line message."""
    text = str(text)
    return repr(text if len(text) <= width else text[:width] + "...")


def expect(value: object, kind: Any, name: str, described: str) -> None:
    """Refuse a caller's argument that has the wrong type."""
    if not isinstance(value, kind):
        raise RescorerError(f"{name} must be {described}, not {type(value).__name__}")
