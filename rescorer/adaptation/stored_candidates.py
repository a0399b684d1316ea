"""A meeting's candidates as they are stored, so that a correction can tune the decision without a second rescoring."""

import zlib

import msgspec
import numpy as np

FEATURE, KEY, SMALL = "<f2", "<u8", "<i2"
QUICK = 1  # level of compression


class StoredCandidateSet(msgspec.Struct, array_like=True, gc=False):
    """The candidates for an utterance, or for its draft's keys[first:last]. The first changes nothing."""

    first: int
    last: int
    texts: list[str]
    sources: list[str]  # the other recognisers that have each
    totals: list[float]  # under the weights in force, without what corrections had taught
    features: bytes  # FEATURE, a row a candidate, less the first row
    sparse_rows: bytes  # SMALL; these three list the counts of words, bigrams and habits that differ from the first's
    sparse_keys: bytes  # KEY
    sparse_counts: bytes  # SMALL
    errors: list[float] | None = None  # once it has been corrected

    def differences(self) -> tuple[np.ndarray, ...]:
        """As `sparse_differences` gives them."""
        keys, rows = np.frombuffer(self.sparse_keys, KEY), np.frombuffer(self.sparse_rows, SMALL)
        return np.unique(keys), rows.astype(np.int32), keys, np.frombuffer(self.sparse_counts, SMALL).astype(float)


class StoredStage(msgspec.Struct, array_like=True, gc=False):
    name: str
    setup_key: str  # see `WeightSelector.setup_key`
    current: str  # its keys
    candidate_sets: list[StoredCandidateSet]


class StoredUtterance(msgspec.Struct, array_like=True, gc=False):
    id: str | None
    speaker: str | None
    start: float | None
    end: float | None
    text: str  # the result
    stages: list[StoredStage]


class StoredCandidates(msgspec.Struct):
    utterances: list[StoredUtterance] = []
    names: dict[str, tuple[str, ...]] = {}  # of the features, by basis

    def packed(self) -> bytes | None:
        """None if there was nothing to choose."""
        return zlib.compress(msgspec.msgpack.encode(self), QUICK) if self.names else None

    @staticmethod
    def unpacked(data: bytes) -> "StoredCandidates":
        return msgspec.msgpack.decode(zlib.decompress(data), type=StoredCandidates)
