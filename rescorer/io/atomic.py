"""Write a file so that a failure leaves the earlier one intact."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.io.folders import PathLike


def write_atomically(path: PathLike, chunks: Iterable[bytes | memoryview], mode: int = 0o666) -> None:
    """Write all of the chunks or none. `-` is standard output, and a name that ends in .gz is compressed."""
    validation.path(path, "the output")
    if path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
        return
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device must not be replaced.
            with open(path, "wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(Path(os.path.realpath(path)), chunks, mode)
    except OSError as error:
        raise RescorerError(f"{path}: cannot write: {error.strerror}") from None


def _replace(target: Path, chunks: Iterable[bytes | memoryview], mode: int) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            if target.suffix.lower() == ".gz":
                import gzip

                with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                    packed.writelines(chunks)
            else:
                stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
