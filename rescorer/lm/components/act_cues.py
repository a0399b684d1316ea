"""Compute the tagger's features of a finished utterance. The word model never sees them."""

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.hashing import MULTIPLIER
from rescorer.core.search import count_reached
from rescorer.core.text.vocabulary import UNK
from rescorer.meeting.turn import END, SERIAL, SPEAKER, START, TOKEN, Context

PITCH_BINS = 20
PITCH_RANGE = 10.0  # Slopes beyond this many standard deviations per second fall in the outer bins.

# The cues, and the bins that turn each into a small integer. Stored classifiers depend on these numbers.
CUES = 14
(
    DURATION, LAST_WORD_DURATION, OWN_BEFORE, OTHER_BEFORE, OWN_AFTER, OTHER_AFTER, OVERLAP, OTHERS_LATELY, PAUSES,
    SPEAKER_CHANGED, OWN_WORD, OTHER_WORD, NEXT_WORD, LAST_PITCH,
) = range(CUES)  # fmt: skip
UNKNOWN = -1
_GAPS = np.array([-0.5, 0.0, 0.05, 0.15, 0.3, 0.6, 1.0, 2.0, 5.0])  # In seconds.
GAPS_PER_COARSE_BIN, COARSE_BINS = 3, 4  # PAUSES joins three gaps, each in a coarse bin.
FRAMES_PER_SECOND, DURATION_STEPS = 100, 3  # A duration is counted in thirds of the log of its frames.
OVERLAP_BINS = 3
# Bins for the number of words that the others said in the last few seconds.
RECENT_SECONDS, WORDS_PER_BIN, MAX_BINS = 4.0, 3, 5

# The kinds of hashed feature. Eight describe the whole sentence, and three go with each cue.
(
    WORD, BIGRAM, BIAS, SIZE, FIRST, FIRST_TWO, FIRST_THREE, LAST_BY_SIZE, LAST_TWO, FIRST_BY_SIZE,
    CUE, CUE_BY_SIZE, CUE_BY_LAST,
) = range(13)  # fmt: skip
SENTENCE_KEYS, KEYS_PER_CUE = 8, 3
MAX_CUE_SIZE = 3


def pitch_bins(slopes: list[float | None] | None) -> np.ndarray:
    """Put the words' pitch slopes in equal bins. Unvoiced words are left out."""
    if not slopes:
        return np.zeros(0, np.int64)
    values = np.array(slopes, float)
    values = np.clip(values[np.isfinite(values)] / PITCH_RANGE, -1, 1)
    return np.minimum(((values + 1) / 2 * PITCH_BINS).astype(np.int64), PITCH_BINS - 1)


def cues(context: Context) -> np.ndarray:
    """Encode durations, pauses, overlap and speaker changes as small integers, or as UNKNOWN."""
    turn = context.turn
    size = len(context.lexicon.vocabulary)
    cue_values = _cues(context.words, turn.speaker, turn.serial, turn.start, turn.end, turn.spans, size)
    if turn.utterance.end is None:
        cue_values[:SPEAKER_CHANGED] = UNKNOWN
    if len(bins := pitch_bins(turn.utterance.pitch)):
        cue_values[LAST_PITCH] = bins[-1]
    return cue_values


@compiled
def _cues(
    words: np.ndarray, speaker: int, serial: int, start: float, end: float, spans: np.ndarray, size: int
) -> np.ndarray:
    own_before = other_before = own_after = other_after = np.inf
    own_word = other_word = next_word = UNKNOWN
    overlap, lately, changed = 0.0, 0, 0
    for i in range(len(words)):
        if words[i, SERIAL] == serial:
            continue
        is_own, begins, ends = words[i, SPEAKER] == speaker, words[i, START], words[i, END]
        word = int(words[i, TOKEN]) if words[i, TOKEN] < size else UNK
        if begins < start:
            changed = int(not is_own)
            lately += not is_own and ends > start - RECENT_SECONDS
            if is_own:
                own_before, own_word = start - ends, word
            else:
                other_before, other_word = start - ends, word
        elif is_own and begins - end < own_after:
            own_after, next_word = begins - end, word
        elif not is_own and ends > end:
            other_after = min(other_after, begins - end)
        if not is_own:
            overlap += max(min(ends, end) - max(begins, start), 0.0)
    length = max(end - start, 1 / FRAMES_PER_SECOND)
    last = max(spans[-1, END] - spans[-1, START] if len(spans) else 0.0, 1 / FRAMES_PER_SECOND)
    cue_values = np.full(CUES, UNKNOWN, np.int32)
    cue_values[DURATION] = DURATION_STEPS * np.log(length * FRAMES_PER_SECOND)
    cue_values[LAST_WORD_DURATION] = DURATION_STEPS * np.log(last * FRAMES_PER_SECOND)
    cue_values[OWN_BEFORE] = count_reached(_GAPS, own_before)
    cue_values[OTHER_BEFORE] = count_reached(_GAPS, other_before)
    cue_values[OWN_AFTER] = count_reached(_GAPS, own_after)
    cue_values[OTHER_AFTER] = count_reached(_GAPS, other_after)
    cue_values[OVERLAP] = np.ceil(min(overlap / length, 1.0) * OVERLAP_BINS)
    cue_values[OTHERS_LATELY] = min(lately // WORDS_PER_BIN, MAX_BINS)
    cue_values[PAUSES] = 0
    for gap in (OWN_AFTER, OWN_BEFORE, OTHER_AFTER):
        cue_values[PAUSES] = cue_values[PAUSES] * COARSE_BINS + cue_values[gap] // GAPS_PER_COARSE_BIN
    cue_values[SPEAKER_CHANGED] = changed
    cue_values[OWN_WORD] = UNKNOWN if changed else own_word
    cue_values[OTHER_WORD] = other_word if changed else UNKNOWN
    cue_values[NEXT_WORD] = next_word
    return cue_values


@subroutine
def _key(kind: int, a: int, b: int, c: int) -> np.int64:
    key = np.uint64(kind + 1)
    for value in (np.int64(a), np.int64(b), np.int64(c)):
        key = (key * MULTIPLIER) ^ np.uint64(value + 2)
        key ^= key >> np.uint64(31)
    return np.int64(key)


@compiled
def feature_keys(words: np.ndarray, offsets: np.ndarray, cue_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hash the features of sentences, which each end in </s>, and of their cues. Also return each sentence's offset."""
    keys = np.empty(2 * len(words) + (SENTENCE_KEYS + KEYS_PER_CUE * CUES) * len(cue_values), np.int64)
    bounds = np.zeros(len(offsets), np.int64)
    at = 0
    for u in range(len(cue_values)):
        said = words[offsets[u] : offsets[u + 1]]
        n = len(said) - 1
        for i in range(n):
            keys[at], keys[at + 1] = _key(WORD, said[i], 0, 0), _key(BIGRAM, said[i], said[i + 1], 0)
            at += 2
        first, last, size = said[0], said[max(n - 1, 0)], int(2 * np.log(n + 1.0))
        second, third, before_last = said[min(1, n)], said[min(2, n)], said[max(n - 2, 0)]
        for key in (
            _key(BIAS, 0, 0, 0),
            _key(SIZE, size, 0, 0),
            _key(FIRST, first, 0, 0),
            _key(FIRST_TWO, first, second, 0),
            _key(FIRST_THREE, first, second, third),
            _key(LAST_BY_SIZE, last, size, 0),
            _key(LAST_TWO, last, before_last, 0),
            _key(FIRST_BY_SIZE, first, size, 0),
        ):
            keys[at] = key
            at += 1
        for k in range(CUES):
            if cue_values[u, k] < 0:
                continue
            keys[at], keys[at + 1] = (
                _key(CUE, k, cue_values[u, k], 0),
                _key(CUE_BY_SIZE, k, cue_values[u, k], min(size, MAX_CUE_SIZE)),
            )
            at += 2
            if k <= SPEAKER_CHANGED:
                keys[at] = _key(CUE_BY_LAST, k, cue_values[u, k], last)
                at += 1
        bounds[u + 1] = at
    return keys[:at], bounds
