"""Features of a finished utterance for the tagger. The word model never sees them."""

import numpy as np

from rescorer.compiled import compiled
from rescorer.hashing import MULTIPLIER
from rescorer.meeting.turn import END, SERIAL, SPEAKER, START, TOKEN, Context

PITCH_BINS = 20
PITCH_RANGE = 10.0  # slopes beyond this many standard deviations a second fall in the outer bins
TIMING_CUES = 10  # further cues are words and pitch
CUES = 14
_GAPS = np.array([-0.5, 0.0, 0.05, 0.15, 0.3, 0.6, 1.0, 2.0, 5.0])


def pitch_bins(slopes: list[float | None] | None) -> np.ndarray:
    """The words' pitch slopes in equal bins; unvoiced words are left out."""
    if not slopes:
        return np.zeros(0, np.int64)
    values = np.array(slopes, float)
    values = np.clip(values[np.isfinite(values)] / PITCH_RANGE, -1, 1)
    return np.minimum(((values + 1) / 2 * PITCH_BINS).astype(np.int64), PITCH_BINS - 1)


def cues(context: Context) -> np.ndarray:
    """Durations, pauses, overlap and speaker changes, as small integers; -1 where unknown."""
    turn = context.turn
    size = len(context.lexicon.vocabulary)
    found = _cues(context.words, turn.speaker, turn.serial, turn.start, turn.end, turn.spans, size)
    if turn.utterance.end is None:
        found[: TIMING_CUES - 1] = -1
    if len(bins := pitch_bins(turn.utterance.pitch)):
        found[-1] = bins[-1]
    return found


@compiled
def _cues(
    words: np.ndarray, speaker: int, serial: int, start: float, end: float, spans: np.ndarray, size: int
) -> np.ndarray:
    own_before = other_before = own_after = other_after = np.inf
    own_word = other_word = next_word = -1
    overlap, lately, changed = 0.0, 0, 0
    for i in range(len(words)):
        if words[i, SERIAL] == serial:
            continue
        own, begins, ends = words[i, SPEAKER] == speaker, words[i, START], words[i, END]
        word = int(words[i, TOKEN]) if words[i, TOKEN] < size else 0
        if begins < start:
            changed = int(not own)
            lately += not own and ends > start - 4
            if own:
                own_before, own_word = start - ends, word
            else:
                other_before, other_word = start - ends, word
        elif own and begins - end < own_after:
            own_after, next_word = begins - end, word
        elif not own and ends > end:
            other_after = min(other_after, begins - end)
        if not own:
            overlap += max(min(ends, end) - max(begins, start), 0.0)
    length = max(end - start, 0.01)
    last = max(spans[-1, 1] - spans[-1, 0], 0.01) if len(spans) else 0.01
    found = np.full(CUES, -1, np.int32)
    found[0], found[1] = 3 * np.log(length * 100), 3 * np.log(last * 100)
    found[2], found[3] = (own_before >= _GAPS).sum(), (other_before >= _GAPS).sum()
    found[4], found[5] = (own_after >= _GAPS).sum(), (other_after >= _GAPS).sum()
    found[6], found[7] = np.ceil(min(overlap / length, 1.0) * 3), min(lately // 3, 5)
    found[8], found[9] = found[4] // 3 * 16 + found[2] // 3 * 4 + found[5] // 3, changed
    found[10], found[11], found[12] = own_word if not changed else -1, other_word if changed else -1, next_word
    return found


@compiled
def _key(kind: int, a: int, b: int, c: int) -> np.int64:
    key = np.uint64(kind + 1)
    for value in (np.int64(a), np.int64(b), np.int64(c)):
        key = (key * MULTIPLIER) ^ np.uint64(value + 2)
        key ^= key >> np.uint64(31)
    return np.int64(key)


@compiled
def feature_keys(words: np.ndarray, offsets: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hashed features of sentences (each ends in </s>) and their cues; and each sentence's offset among them."""
    keys = np.empty(2 * len(words) + (8 + 3 * CUES) * len(found), np.int64)
    bounds = np.zeros(len(offsets), np.int64)
    at = 0
    for u in range(len(found)):
        said = words[offsets[u] : offsets[u + 1]]
        n = len(said) - 1
        for i in range(n):
            keys[at], keys[at + 1] = _key(0, said[i], 0, 0), _key(1, said[i], said[i + 1], 0)
            at += 2
        first, last, size = said[0], said[max(n - 1, 0)], int(2 * np.log(n + 1.0))
        keys[at], keys[at + 1] = _key(2, 0, 0, 0), _key(3, size, 0, 0)
        keys[at + 2], keys[at + 3] = _key(4, first, 0, 0), _key(5, first, said[min(1, n)], 0)
        keys[at + 4], keys[at + 5] = _key(6, first, said[min(1, n)], said[min(2, n)]), _key(7, last, size, 0)
        keys[at + 6], keys[at + 7] = _key(8, last, said[max(n - 2, 0)], 0), _key(9, first, size, 0)
        at += 8
        for k in range(CUES):
            if found[u, k] < 0:
                continue
            keys[at], keys[at + 1] = _key(10, k, found[u, k], 0), _key(11, k, found[u, k], min(size, 3))
            at += 2
            if k < TIMING_CUES:
                keys[at] = _key(12, k, found[u, k], last)
                at += 1
        bounds[u + 1] = at
    return keys[:at], bounds
