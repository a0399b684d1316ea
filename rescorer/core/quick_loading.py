"""Loading cached machine code without setting up numba's compiler, which takes a third of a second.

It rests on numba's internals, so other versions than those that it was tested with keep their usual way.
"""

from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

TESTED_VERSIONS = {(0, 68)}


class _LoadingOnly(FunctionCache):
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Cached code needs the runtime alone. After a miss, the compiler sets itself up."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def load_quickly(dispatcher: Any) -> None:
    if numba.version_info.short in TESTED_VERSIONS and hasattr(dispatcher, "_cache"):
        dispatcher._cache.__class__ = _LoadingOnly
