"""Show progress bars on stderr. They are off unless the command line turns them on for a terminal."""

import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_free = False  # True while bars are on and none is showing.


def enable(on: bool) -> None:
    global _free
    _free = on


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    if not _free or threading.current_thread() is not threading.main_thread():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    enable(False)
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total=total, description=description)
    finally:
        enable(True)
