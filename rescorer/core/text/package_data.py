"""Find the data files of other packages without importing them, because their own loaders are slow."""

import gzip
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec


def package_path(package: str, name: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {package!r}", name=package)
    return Path(spec.origin).parent / name


def wordfreq_data(name: str) -> Any:
    packed = package_path("wordfreq", f"data/{name}.msgpack.gz").read_bytes()
    return msgspec.msgpack.decode(gzip.decompress(packed))
