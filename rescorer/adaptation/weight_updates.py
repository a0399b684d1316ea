"""Define how the weight updates that were learned from corrections are stored."""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from rescorer.adaptation.store import Entry
from rescorer.lm.weights import Update

KEY, VALUE = "<u8", "<f4"


def packed(updates: Mapping[str, Update]) -> bytes:
    return msgspec.msgpack.encode(
        {
            setup_key: (own.dense, own.keys.astype(KEY).tobytes(), own.values.astype(VALUE).tobytes())
            for setup_key, own in updates.items()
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
