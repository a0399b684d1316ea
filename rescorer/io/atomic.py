"""Write a file so that a failure leaves the earlier one intact."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.io.folders import PathLike

Chunks = Iterable[bytes | memoryview]


def write_atomically(path: PathLike, chunks: Chunks, mode: int = 0o666) -> None:
    """Write all of the chunks or none. `-` is standard output, and a name that ends in .gz is compressed."""
    write_together([(path, chunks)], mode)


def write_together(files: Sequence[tuple[PathLike, Chunks]], mode: int = 0o666) -> None:
    """Write several files, and put them in place only when all are whole."""
    for path, _ in files:
        validation.path(path, "the output")
    written: list[tuple[PathLike, Path, Path]] = []
    try:
        for path, chunks in files:
            if path == "-":
                sys.stdout.flush()
                sys.stdout.buffer.writelines(chunks)
                sys.stdout.buffer.flush()
                continue
            with _naming(path):
                if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device must not be replaced.
                    with open(path, "wb") as stream:
                        stream.writelines(chunks)
                else:
                    target = Path(os.path.realpath(path))
                    target.parent.mkdir(parents=True, exist_ok=True)
                    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
                    written.append((path, scratch, target))
                    _write_scratch(scratch, target, chunks, mode)
        for path, scratch, target in written:
            with _naming(path):
                os.replace(scratch, target)
    finally:
        for _, scratch, _ in written:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Turn an error of the system into one that names the file."""
    try:
        yield
    except OSError as error:
        raise RescorerError(f"{path}: cannot write: {error.strerror}") from None


def _write_scratch(scratch: Path, target: Path, chunks: Chunks, mode: int) -> None:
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
