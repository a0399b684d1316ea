"""Store a meeting's candidates, on which a correction can tune without a second rescoring, and the updates it gives."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Self

import msgspec
import numpy as np

from rescorer.adaptation.store import Entry
from rescorer.lm.weights import Update

FEATURE, KEY, SMALL, VALUE = "<f2", "<u8", "<i2", "<f4"
MAX_FEATURE = float(np.finfo(FEATURE).max)
TOTAL_DIGITS = 3
COMPRESSION_LEVEL = 1


class StoredCandidateSet(msgspec.Struct, array_like=True, gc=False):
    """Holds the candidates for the tokens first:last of a stage's context.

    All numbers are relative to the first one.
    """

    first: int
    last: int
    texts: list[str]
    sources: list[str]  # The other recognisers that have each candidate.
    totals: list[float]  # They come from the weights in force, without what corrections had taught.
    features: bytes  # A matrix of the type FEATURE, with a row for each candidate.
    # With the next two, a sparse matrix of counts, of the types SMALL, KEY and SMALL.
    sparse_rows: bytes
    sparse_keys: bytes
    sparse_counts: bytes
    errors: list[float] | None = None  # Known once the utterance has been corrected.

    @classmethod
    def of(
        cls,
        first: int,
        last: int,
        texts: list[list[str]],
        sources: list[str],
        totals: np.ndarray,
        features: np.ndarray,
        sparse: Sequence[np.ndarray],
    ) -> Self:
        relative_totals = (totals - totals[0]).round(TOTAL_DIGITS).tolist()
        dense = (features - features[0]).clip(-MAX_FEATURE, MAX_FEATURE).astype(FEATURE).tobytes()
        rows, keys, counts = (
            array.astype(kind).tobytes() for array, kind in zip(sparse, (SMALL, KEY, SMALL), strict=True)
        )
        return cls(first, last, list(map(" ".join, texts)), sources, relative_totals, dense, rows, keys, counts)

    def dense_features(self) -> np.ndarray:
        return np.frombuffer(self.features, FEATURE).reshape(len(self.totals), -1)

    def sparse_features(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, counts = np.frombuffer(self.sparse_rows, SMALL), np.frombuffer(self.sparse_counts, SMALL)
        return rows.astype(np.int32), np.frombuffer(self.sparse_keys, KEY), counts.astype(float)


class StoredStage(msgspec.Struct, array_like=True, gc=False):
    name: str
    setup_key: str
    context: str  # The normalised tokens that the spans refer to.
    candidate_sets: list[StoredCandidateSet]


class StoredUtterance(msgspec.Struct, array_like=True, gc=False):
    id: str | None
    speaker: str | None
    start: float | None
    end: float | None
    text: str
    stages: list[StoredStage]


class StoredCandidates(msgspec.Struct):
    utterances: list[StoredUtterance] = []
    names: dict[str, tuple[str, ...]] = {}  # The names of the features, by setup key.

    def packed(self) -> bytes | None:
        """Encode the candidates, or return None if there was nothing to choose."""
        return zlib.compress(msgspec.msgpack.encode(self), COMPRESSION_LEVEL) if self.names else None

    @staticmethod
    def unpacked(data: bytes) -> "StoredCandidates":
        return msgspec.msgpack.decode(zlib.decompress(data), type=StoredCandidates)


def packed_updates(updates: Mapping[str, Update]) -> bytes:
    return msgspec.msgpack.encode(
        {
            setup_key: (update.dense, update.keys.astype(KEY).tobytes(), update.values.astype(VALUE).tobytes())
            for setup_key, update in updates.items()
        }
    )


def updates_in(entries: Sequence[Entry]) -> dict[str, Update]:
    """Return the latest update for each setup. Each was fitted on all the corrected meetings up to its own."""
    stored: dict[str, tuple] = {}
    for entry in entries:
        stored |= msgspec.msgpack.decode(entry.updates) if entry.updates else {}
    return {
        setup_key: Update(dense, np.frombuffer(keys, KEY).astype(np.uint64), np.frombuffer(values, VALUE).astype(float))
        for setup_key, (dense, keys, values) in stored.items()
    }
