"""numba compilation with a disk cache, and a note when a run has to compile."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rescorer import compile_cache
from rescorer.errors import log

F = TypeVar("F", bound=Callable[..., Any])


class _OnCacheMiss(event.Listener):
    """numba fires this event only when it has to compile."""

    said = False

    def on_start(self, happened: Any) -> None:
        dispatcher = happened.data["dispatcher"]
        module = dispatcher.py_func.__module__ or ""
        if not module.startswith("rescorer."):
            return
        if folder := dispatcher.stats.cache_path:
            compile_cache.remove_stale(folder)
        if not self.said and module != __name__:
            self.said = True
            log.info("compiling for this machine; the result is cached, so later runs start quickly")

    def on_end(self, happened: Any) -> None:
        pass


event.register("numba:compile", _OnCacheMiss())


def _jit(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{compile_cache.package_digest()}"  # numba names the cache files after it
    options.update(nogil=True, error_model="numpy")
    try:  # numba falls back to the user's cache folder when the install is read-only
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder at all
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    return _jit(function)


@compiled
def _nothing() -> None:
    pass


@contextmanager
def loading_meanwhile() -> Iterator[None]:
    """numba takes a third of a second to set itself up; let it do that while files are read and inflated."""
    thread = threading.Thread(target=_nothing)
    thread.start()
    try:
        yield
    finally:
        thread.join()


def vectorised(function: F) -> F:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return _jit(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
