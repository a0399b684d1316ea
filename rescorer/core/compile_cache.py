"""Invalidate numba's disk cache whenever any of the package's source changes.

numba checks only the file that defines a function, but compiled code also holds other files' constants and
functions, and pip leaves the cache behind on an upgrade. So each cache file's name holds a digest of all the
source.
"""

from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
DIGEST_BYTES = 5


@cache
def package_digest() -> str:
    """Hash all of the package's source. This costs a few milliseconds, once per process."""
    digest = blake2b(digest_size=DIGEST_BYTES)
    for file in sorted(PACKAGE.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def remove_stale(folder: str) -> None:
    """Delete the index and code files that another state of the source left in one of our cache folders."""
    for file in Path(folder).glob("*.nb[ic]"):
        if package_digest() not in file.name:
            with suppress(OSError):
                file.unlink()
