"""Show progress bars on stderr. They are off unless the command line turns them on for a terminal."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
_free = False  # True while bars are on and none is showing.


def enable(on: bool) -> None:
    global _free
    _free = on


def is_enabled() -> bool:
    return _free


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    with _bar() as bar:
        yield from bar.track(items, total=total, description=description) if bar else items


def track_amount(items: Iterable[T], description: str, total: float | None, done: Callable[[T], float]) -> Iterator[T]:
    """Show progress by how much of the total is `done` with each item."""
    with _bar() as bar:
        task = bar and bar.add_task(description, total=total)
        for item in items:
            if bar:
                bar.update(task, completed=done(item))
            yield item


@contextmanager
def _bar() -> Iterator[Any]:
    """Give a bar, or None if bars are off or one is showing."""
    if not _free or threading.current_thread() is not threading.main_thread():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    enable(False)
    try:
        # What is printed to the same terminal must go above the bar.
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
            yield bar
    finally:
        enable(True)
