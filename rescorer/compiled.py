"""numba compilation with a disk cache, and a note when a run has to compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rescorer.errors import log

F = TypeVar("F", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """numba fires this event only when its cache misses."""

    said = False

    def on_start(self, happened: Any) -> None:
        if not self.said and happened.data["dispatcher"].py_func.__module__.startswith("rescorer"):
            self.said = True
            log.info("compiling for this machine; the result is cached, so later runs start quickly")

    def on_end(self, happened: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _jit(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy")
    try:  # numba falls back to the user's cache folder when the install is read-only
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder at all
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    return _jit(function)


def vectorised(function: F) -> F:
    """Like `compiled`, but sums may be reordered so that they use SIMD."""
    return _jit(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
