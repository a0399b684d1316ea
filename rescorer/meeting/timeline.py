"""Keep every speaker's timed words on one clock."""

import struct
from operator import itemgetter

import numpy as np
from sortedcontainers import SortedList

from rescorer.meeting.turn import WIDTH, Turn

LOOK_BACK = 96  # A turn's context holds this many earlier words.
LOOK_AHEAD = 5.0  # The context reaches this many seconds past a turn's end, because word times may overrun it.
MAX_WORDS = 8192  # Older words are forgotten, so that memory use stays flat.

# An entry is its sort key (start, serial, place in the turn), and then its row of `Context.words` as bytes.
_row = struct.Struct(f"{WIDTH}d").pack
_payload = itemgetter(-1)


class Timeline:
    def __init__(self, bounded: bool = True) -> None:
        self._words: SortedList = SortedList()
        self._open: dict[int, list[tuple]] = {}  # These are the entries of turns that may still change.
        self._bounded = bounded

    def put(self, turn: Turn, final: bool = False) -> None:
        """Place a turn's words, replacing those placed for it before."""
        last = len(turn.tokens) - 1
        ends = turn.utterance.event is None  # A partial has no last word yet.
        entries = [
            (start, turn.serial, i, _row(start, end, token, turn.speaker, ends and i == last, turn.serial))
            for i, (token, (start, end)) in enumerate(zip(turn.tokens.tolist(), turn.spans.tolist(), strict=True))
        ]
        if entries != self._open.get(turn.serial):
            self.remove(turn)
            self._words.update(entries)
        if final:
            self._open.pop(turn.serial, None)
        else:
            self._open[turn.serial] = entries
        if self._bounded and len(self._words) > 2 * MAX_WORDS:
            del self._words[:-MAX_WORDS]

    def remove(self, turn: Turn) -> None:
        for entry in self._open.pop(turn.serial, ()):
            self._words.discard(entry)

    def around(self, turn: Turn) -> np.ndarray:
        first = max(self._words.bisect_left((turn.start,)) - LOOK_BACK, 0)
        last = self._words.bisect_left((turn.end + LOOK_AHEAD,))
        return np.frombuffer(b"".join(map(_payload, self._words.islice(first, last)))).reshape(-1, WIDTH)
