"""Compile hot loops with numba. A run that calls none of them does not even import numba."""

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from rescorer.core import compile_cache
from rescorer.core.errors import log

F = TypeVar("F", bound=Callable[..., Any])
# A counter that is passed to other compiled code starts here. From a literal 0, numba would compile that code twice.
ZERO = cast(int, np.int64(0))
_log = log.getChild("compiling")  # Its note is shown even while a warm-up keeps the main log quiet.
_lock = threading.Lock()


class _Kernel:
    """Wraps a function, and hands it to numba when it is first needed."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self._options = options | {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self.dispatcher())(*arguments)

    def dispatcher(self) -> Any:
        with _lock:
            if self._dispatcher is None:
                numba = _numba()
                self.function.__qualname__ += f"_{compile_cache.package_digest()}"  # The cache files take this name.
                try:  # numba uses the user's cache folder when the installation is read-only.
                    self._dispatcher = numba.njit(cache=True, **self._options)(self.function)
                except RuntimeError:  # No folder at all is writable.
                    self._dispatcher = numba.njit(**self._options)(self.function)
        return self._dispatcher


class _Subroutine(_Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


@cache
def _numba() -> Any:
    """Import numba, teach it that one kernel may call another, and tell the user when it has to compile."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    class OnCacheMiss(event.Listener):
        has_told_user = False

        def on_start(self, happened: Any) -> None:
            dispatcher = happened.data["dispatcher"]
            if not (dispatcher.py_func.__module__ or "").startswith("rescorer."):
                return
            if folder := dispatcher.stats.cache_path:
                compile_cache.remove_stale(folder)
            if not self.has_told_user:
                self.has_told_user = True
                _log.info("compiling for this machine; the result is cached, so later runs start quickly")

        def on_end(self, happened: Any) -> None:
            pass

    typeof_impl.register(_Kernel)(lambda kernel, _: numba.typeof(kernel.dispatcher()))
    event.register("numba:compile", OnCacheMiss())
    return numba


def compiled(function: F) -> F:
    """Compile a function at its first call, and keep the machine code on disk."""
    return cast(F, _Kernel(function))


def vectorised(function: F) -> F:
    """Compile a function as `compiled` does, and allow sums to be reordered so that they use SIMD."""
    return cast(F, _Kernel(function, fastmath={"reassoc", "contract", "nsz", "arcp"}))


def subroutine(function: F) -> F:
    """Compile a function where compiled code calls it, and leave it as plain Python for any other caller."""
    return cast(F, _Subroutine(function, no_cpython_wrapper=True))


def interpreted(kernel: F) -> F:
    """Give a compiled function as plain Python, for input so small that compiling would never pay."""
    return cast(F, cast(_Kernel, kernel).function)


def cache_folder() -> str | None:
    """Name a folder in which numba keeps our machine code. There is none if it can write nowhere."""
    return _Kernel(lambda: None).dispatcher().stats.cache_path
