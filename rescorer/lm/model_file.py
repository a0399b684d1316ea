"""Read and write the model file: a magic line, a JSON manifest, and aligned arrays that are memory-mapped."""

import json
import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rescorer.core.errors import RescorerError
from rescorer.io.signatures import MODEL_MAGIC as MAGIC
from rescorer.lm.ngram.table import Table

VERSION = 3
ALIGNMENT = 64
CHECKED_BYTES = 256 << 20  # The arrays of a larger file are not checksummed on opening, which must stay quick.
_HEADER = struct.Struct("<IQI")  # The header holds the version, the manifest's length and its CRC-32.


def chunks(content: dict[str, Any]) -> Iterator[bytes | memoryview]:
    arrays: list[memoryview] = []
    size = checksum = 0

    def encoded(value: Any) -> Any:
        nonlocal size, checksum
        if isinstance(value, Table):
            return {"$table": value.pack()}
        if isinstance(value, np.generic):
            return value.item()
        flat = np.ascontiguousarray(value, value.dtype.newbyteorder("<")).reshape(-1)
        entry = {"$array": flat.dtype.str, "shape": value.shape, "offset": size}
        for part in (flat.view(np.uint8).data, memoryview(bytes(-flat.nbytes % ALIGNMENT))):
            arrays.append(part)
            size, checksum = size + len(part), zlib.crc32(part, checksum)
        return entry

    body = json.dumps(content, default=encoded)
    manifest = f'{{"version": {VERSION}, "bytes": {size}, "crc32": {checksum}, "content": {body}}}'.encode()
    manifest += b" " * (-(len(MAGIC) + _HEADER.size + len(manifest)) % ALIGNMENT)
    yield MAGIC + _HEADER.pack(VERSION, len(manifest), zlib.crc32(manifest)) + manifest
    yield from arrays


def is_model(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError as error:
        raise RescorerError(f"{path}: cannot open the model: {error.strerror}") from None


def read(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:  # The map is copy-on-write, because numba treats read-only arrays as another type.
        data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY)
    damaged = RescorerError(f"{path}: the model is damaged or truncated")
    start = len(MAGIC) + _HEADER.size
    if len(data) < start:
        raise damaged
    version, length, checksum = _HEADER.unpack_from(data, len(MAGIC))
    if version > VERSION:
        raise RescorerError(
            f"{path}: model format {version} is newer than this release reads; upgrade meeting-rescorer"
        )
    manifest, body = data[start : start + length], memoryview(data)[start + length :]
    if zlib.crc32(manifest) != checksum:
        raise damaged

    def decoded(value: dict[str, Any]) -> Any:
        if "$array" in value:
            count = int(np.prod(value["shape"]))
            return np.frombuffer(body, value["$array"], count, value["offset"]).reshape(value["shape"])
        return Table(**value["$table"]) if "$table" in value else value

    try:
        content = json.loads(manifest, object_hook=decoded)
    except ValueError:
        raise damaged from None
    if content["bytes"] != len(body) or len(body) <= CHECKED_BYTES and zlib.crc32(body) != content["crc32"]:
        raise damaged
    return content["content"]
