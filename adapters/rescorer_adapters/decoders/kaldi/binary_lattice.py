"""Read Kaldi's binary lattice archives, which repeat a key, a space and a little-endian OpenFst vector FST."""

import re
import struct
from collections.abc import Iterator

from rescorer.core.errors import RescorerError, quoted
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.decoders.kaldi.arcs import FINAL, Arc, utterance
from rescorer_adapters.decoders.kaldi.tables import Tables, next_key

MAGIC = struct.pack("<i", 2125659606)
_KEY = re.compile(rb"\s*([^\s\x00]{1,1000}) (?:\x00B)?" + re.escape(MAGIC))
_COSTS = {b"compactlattice44": "ff", b"compactlattice84": "dd", b"lattice4": "ff", b"lattice8": "dd"}


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

    def take(self, layout: str) -> tuple:
        try:
            values = struct.unpack_from("<" + layout, self.data, self.at)
        except struct.error:
            raise RescorerError("the lattice is truncated") from None
        self.at += struct.calcsize("<" + layout)
        return values

    def bounded(self, count: int, size: int) -> int:
        if not 0 <= count * size <= len(self.data) - self.at:
            raise RescorerError(f"a count of {count} is more than the file holds; is it truncated?")
        return count

    def string(self) -> bytes:
        return self.take(f"{self.bounded(self.take('i')[0], 1)}s")[0]

    def weight(self, costs: str, compact: bool) -> tuple[float, float, str]:
        graph, acoustic = self.take(costs)
        ids = self.take(f"{self.bounded(self.take('i')[0], 4)}i") if compact else ()
        return graph, acoustic, "_".join(map(str, ids))


def _fst(cursor: _Cursor) -> tuple[int, list[Arc]]:
    kind, arc_type = cursor.string(), cursor.string()
    _, flags, _, start, states, _ = cursor.take("iiQqqq")
    if kind != b"vector" or arc_type not in _COSTS or flags & 3:
        raise RescorerError(f"not a Kaldi lattice: an FST of type {quoted((kind + b' ' + arc_type).decode('latin-1'))}")
    costs, compact = _COSTS[arc_type], arc_type.startswith(b"compact")
    arcs = []
    for state in range(cursor.bounded(states, 16)):
        arcs.append(Arc(state, FINAL, 0, *cursor.weight(costs, compact)))
        for _ in range(cursor.bounded(cursor.take("q")[0], 20)):
            transition, word = cursor.take("ii")
            graph, acoustic, alignment = cursor.weight(costs, compact)
            if not 0 <= (target := cursor.take("i")[0]) < states:
                raise RescorerError(f"an arc leads to state {target}, which the lattice lacks")
            arcs.append(Arc(state, target, word, graph, acoustic, alignment if compact else str(transition or "")))
    return start, arcs


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    data, at, tables = source.data, 0, Tables(source, reading).preloaded()
    while data[at : at + 64].strip():
        if not (match := _KEY.match(data, at)):
            yield source.error(None, f"byte {at}: expected a key and a lattice; is the file truncated?")
        else:
            key, cursor = match[1].decode(errors="replace"), _Cursor(data, match.end())
            try:
                start, arcs = _fst(cursor)
            except RescorerError as error:
                yield source.error(None, f"utterance {quoted(key)}: {error}")
            else:
                yield utterance(source, None, key, start, arcs, tables)
                at = cursor.at
                continue
        at = next_key(data, b" " + MAGIC, match.end() if match else at + 1)


FORMAT = Format("kaldi-binary", lambda source: bool(_KEY.match(source.data)), _read, holds="hypotheses", priority=9)
