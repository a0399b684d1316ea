"""Turn files, folders, tar archives and standard input into sources. Archives are read in memory, never unpacked."""

import io
import os
import posixpath
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError
from rescorer.io.source import Source, TooLarge, allowance, decompressed, too_large

PathLike = str | os.PathLike[str]
TAR_MAGIC_AT = 257  # The magic number lies this many bytes into the first header.


def natural(name: object) -> list[object]:
    """Make a sort key that puts lat.2 before lat.10."""
    return [(len(part), part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", str(name)))]


def open_file(path: PathLike, encoding: str | None = None) -> Source:
    validation.path(path, "a file")
    if path == "-":
        data = sys.stdin.buffer.read(limits.MAX_FILE_BYTES + 1)
        if len(data) > limits.MAX_FILE_BYTES:
            raise too_large("stdin", limits.MAX_FILE_BYTES)
        return Source("stdin", lambda: data, encoding=encoding)
    file = Path(path)

    def load() -> bytes:
        try:
            if file.stat().st_size > limits.MAX_FILE_BYTES:
                raise RescorerError(f"{file}: over the limit of {limits.MAX_FILE_BYTES >> 30} GiB for one file")
            return file.read_bytes()
        except OSError as error:
            raise RescorerError(f"{file}: {error.strerror}") from None

    def find(relative: str) -> Source | None:
        for name in (relative, relative + ".gz", relative.upper()):
            if os.path.isfile(file.parent / name):
                return open_file(file.parent / name, encoding)
        return None

    return Source(str(file), load, find, encoding)


def folder_files(folder: Path, encoding: str | None) -> list[Source]:
    paths = (Path(root, name) for root, _, names in os.walk(folder) for name in names)
    visible = (p for p in paths if p.is_file() and not any(x.startswith(".") for x in p.relative_to(folder).parts))
    return [open_file(path, encoding) for path in sorted(visible, key=natural)]


def is_archive(source: Source) -> bool:
    return source.data.startswith(b"ustar", TAR_MAGIC_AT) and b"\0" in source.data[:TAR_MAGIC_AT]


def archive_files(archive: Source) -> list[Source]:
    """List an archive's regular members. Compressed members count against the archive's own size allowance."""
    members: dict[str, Source] = {}
    for name, data in _members(archive):
        folder = posixpath.dirname(name)

        def find(relative: str, folder: str = folder) -> Source | None:
            path = posixpath.normpath(posixpath.join(folder, relative))
            return members.get(path) or members.get(path + ".gz") or archive.find(relative)

        members[name] = Source(f"{archive.name}/{name}", data.__bytes__, find, archive.encoding)
    return [members[name] for name in sorted(members, key=natural)]


def _members(archive: Source) -> Iterator[tuple[str, bytes]]:
    import tarfile

    limit = left = max(allowance(archive.stored_size), len(archive.data))
    try:
        with tarfile.open(fileobj=io.BytesIO(archive.data), mode="r:") as tar:
            for member in tar:
                name = posixpath.normpath(member.name).lstrip("/")
                if not member.isreg() or posixpath.basename(name).startswith("."):
                    continue
                if member.size > left:
                    raise too_large(archive.name, limit)
                stream = tar.extractfile(member)
                data = stream.read() if stream else b""
                try:
                    data = decompressed(data, f"{archive.name}/{name}", left)
                except TooLarge:
                    raise too_large(archive.name, limit) from None
                except RescorerError:
                    pass  # A damaged member stays compressed, and fails alone when it is read.
                left -= len(data)
                yield name, data
    except (tarfile.TarError, EOFError) as error:
        raise archive.error(None, f"the archive is damaged or truncated ({error})") from None
