"""Keep what has been said: every speaker's timed words on one clock, and the log of the decided tokens.

The decaying caches and the topic are computed from the log. Keeping it, and not running counts, lets each utterance
leave out the words that started after it did.
"""

import struct
from operator import itemgetter

import numpy as np
from sortedcontainers import SortedList

from rescorer.core.text.vocabulary import ABSENT, BOS, EOS
from rescorer.meeting.turn import END, WIDTH, Turn

MAX_CONTEXT_TOKENS = 8192  # A context sees this many tokens in each direction.
# The columns of the integer rows, and of the values beside them.
ROW_WIDTH, VALUE_WIDTH = 5, 2
TOKEN, BEFORE, BEFORE_THAT, SPEAKER, SERIAL = range(ROW_WIDTH)
START, WEIGHT = range(VALUE_WIDTH)
INITIAL_CAPACITY = 1024
INSTANT = 1e-6  # </s> starts this many seconds before the last word ends.

LOOK_BACK = 96  # A turn's context holds this many earlier words.
LOOK_AHEAD = 5.0  # The context reaches this many seconds past a turn's end, because word times may overrun it.
MAX_WORDS = 8192  # Older words are forgotten, so that memory use stays flat.

# An entry is its sort key (start, serial, place in the turn), and then its row of `Context.words` as bytes.
_row = struct.Struct(f"{WIDTH}d").pack
_payload = itemgetter(-1)


class History:
    """Logs tokens by appending only, so that a slice of the log is a snapshot."""

    def __init__(self, bounded: bool = True) -> None:
        self._rows, self._values = (
            np.empty((INITIAL_CAPACITY, ROW_WIDTH), np.int32),
            np.empty((INITIAL_CAPACITY, VALUE_WIDTH)),
        )
        self._latest = np.empty(INITIAL_CAPACITY)  # No row up to each of these starts later than it says.
        self.length = 0
        self._bounded = bounded

    def append(self, turn: Turn) -> None:
        count = len(turn.tokens)
        if not count:
            return
        if self.length + count + 1 > len(self._rows):
            kept = slice(max(self.length - MAX_CONTEXT_TOKENS, 0) if self._bounded else 0, self.length)
            self.length -= kept.start
            room = self.length + count + 1
            self._rows = np.concatenate([self._rows[kept], np.empty((room, ROW_WIDTH), np.int32)])
            self._values = np.concatenate([self._values[kept], np.empty((room, VALUE_WIDTH))])
            self._latest = np.concatenate([np.maximum.accumulate(self._values[: self.length, START]), np.empty(room)])
        added = slice(self.length, self.length + count + 1)
        rows, values = self._rows[added], self._values[added]
        padded = [ABSENT, BOS, *turn.tokens.tolist(), EOS]
        rows[:, TOKEN], rows[:, BEFORE], rows[:, BEFORE_THAT] = padded[2:], padded[1:-1], padded[:-2]
        rows[:, SPEAKER], rows[:, SERIAL] = turn.speaker, turn.serial
        values[:-1, START] = turn.spans[:, START]
        values[:-1, WEIGHT] = 1.0 if turn.weights is None else turn.weights
        values[-1] = max(turn.spans[-1, START], turn.spans[-1, END] - INSTANT), 1.0
        self._latest[added] = max(values[:, START].max(), self._latest[self.length - 1] if self.length else -np.inf)
        self.length = added.stop

    def around(self, position: int, cut: float) -> tuple[np.ndarray, np.ndarray, int]:
        """Return the nearby rows and values that started before `cut`, and where `position` falls among them.

        Later tokens are removed, not just skipped, because they would age the others by the utterance's length.
        """
        window = slice(max(position - MAX_CONTEXT_TOKENS, 0), min(position + MAX_CONTEXT_TOKENS, self.length))
        rows, values = self._rows[window], self._values[window]
        settled = int(self._latest[window].searchsorted(cut))  # All rows before this one started before the cut.
        if settled < len(rows):
            started = values[settled:, START] < cut
            count = np.count_nonzero(started)
            if started[:count].all():  # The usual case, which needs no copy.
                rows, values = rows[: settled + count], values[: settled + count]
            else:
                rows = np.concatenate([rows[:settled], rows[settled:][started]])
                values = np.concatenate([values[:settled], values[settled:][started]])
        return rows, values, min(position - window.start, len(rows))


class Timeline:
    def __init__(self, bounded: bool = True) -> None:
        self._words: SortedList = SortedList()
        self._open: dict[int, list[tuple]] = {}  # The entries of turns that may still change.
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
