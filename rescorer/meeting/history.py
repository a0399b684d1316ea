"""The log of decided tokens from which the decaying caches and the topic are computed.

Keeping the log, and not running counts, lets each utterance leave out the words that started after it did.
"""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.text.vocabulary import ABSENT, BOS, EOS
from rescorer.meeting.turn import END, Turn

REACH = 8192  # tokens that a context can see, each way
# Columns of the integer rows, and of the values beside them.
ROW_WIDTH, VALUE_WIDTH = 5, 2
TOKEN, BEFORE, BEFORE_THAT, SPEAKER, SERIAL = range(ROW_WIDTH)
START, WEIGHT = range(VALUE_WIDTH)
INITIAL_CAPACITY = 1024  # rows
INSTANT = 1e-6  # seconds; </s> starts just before the last word ends


@compiled
def _write(
    rows: np.ndarray, values: np.ndarray, tokens: np.ndarray, spans: np.ndarray, speaker: int, serial: int
) -> None:
    before, before_that = BOS, ABSENT
    for i in range(len(tokens) + 1):
        token = tokens[i] if i < len(tokens) else EOS
        rows[i, TOKEN], rows[i, BEFORE], rows[i, BEFORE_THAT] = token, before, before_that
        rows[i, SPEAKER], rows[i, SERIAL] = speaker, serial
        values[i, START] = spans[i, START] if i < len(tokens) else max(spans[i - 1, START], spans[i - 1, END] - INSTANT)
        values[i, WEIGHT] = 1.0
        before, before_that = token, before


class History:
    """Append-only, so that a slice of it is a snapshot."""

    def __init__(self, bounded: bool = True) -> None:
        self._rows, self._values = (
            np.empty((INITIAL_CAPACITY, ROW_WIDTH), np.int32),
            np.empty((INITIAL_CAPACITY, VALUE_WIDTH)),
        )
        self.length = 0
        self._bounded = bounded

    def append(self, turn: Turn) -> None:
        count = len(turn.tokens)
        if not count:
            return
        if self.length + count + 1 > len(self._rows):
            kept = slice(max(self.length - REACH, 0) if self._bounded else 0, self.length)
            self.length -= kept.start
            room = self.length + count + 1
            self._rows = np.concatenate([self._rows[kept], np.empty((room, ROW_WIDTH), np.int32)])
            self._values = np.concatenate([self._values[kept], np.empty((room, VALUE_WIDTH))])
        at = self.length
        _write(self._rows[at:], self._values[at:], turn.tokens, turn.spans, turn.speaker, turn.serial)
        if turn.weights is not None:
            self._values[at : at + count, WEIGHT] = turn.weights
        self.length += count + 1

    def around(self, position: int, cut: float) -> tuple[np.ndarray, np.ndarray, int]:
        """The rows and values within reach that started before `cut`, and where `position` falls among them.

        Later tokens are taken out, not just skipped: they would age the others by how long the utterance lasts.
        """
        window = slice(max(position - REACH, 0), min(position + REACH, self.length))
        rows, values = _started_before(self._rows[window], self._values[window], cut)
        return rows, values, min(position - window.start, len(rows))


@compiled
def _started_before(rows: np.ndarray, values: np.ndarray, cut: float) -> tuple[np.ndarray, np.ndarray]:
    """Copies only if a token that stays follows one that goes."""
    end = len(rows)
    while end and values[end - 1, START] >= cut:
        end -= 1
    count = 0
    for j in range(end):
        count += values[j, START] < cut
    if count == end:
        return rows[:end], values[:end]
    kept_rows, kept_values = np.empty((count, ROW_WIDTH), np.int32), np.empty((count, VALUE_WIDTH))
    count = 0
    for j in range(end):
        if values[j, START] < cut:
            for k in range(ROW_WIDTH):
                kept_rows[count, k] = rows[j, k]
            for k in range(VALUE_WIDTH):
                kept_values[count, k] = values[j, k]
            count += 1
    return kept_rows, kept_values
