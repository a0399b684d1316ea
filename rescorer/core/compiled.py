"""numba compilation with a disk cache, and a note when a run has to compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rescorer.core import compile_cache
from rescorer.core.errors import log
from rescorer.core.quick_loading import load_quickly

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
        if not self.said:
            self.said = True
            log.info("compiling for this machine; the result is cached, so later runs start quickly")

    def on_end(self, happened: Any) -> None:
        pass


event.register("numba:compile", _OnCacheMiss())


def _jit(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{compile_cache.package_digest()}"  # numba names the cache files after it
    options.update(nogil=True, error_model="numpy")
    try:  # numba falls back to the user's cache folder when the install is read-only
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder at all
        return cast(F, numba.njit(**options)(function))
    load_quickly(dispatcher)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    return _jit(function)


def vectorised(function: F) -> F:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return _jit(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
