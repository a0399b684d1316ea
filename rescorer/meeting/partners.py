"""Find what the other speakers, merged into one stream, had said at each token's cut time (Ji and Bilmes 2004)."""

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.search import count_below, count_reached
from rescorer.core.text.vocabulary import ABSENT, BOS, UNK
from rescorer.meeting.turn import END, FINAL, SERIAL, SPEAKER, START, TOKEN

# The columns of the result of `align`.
PARTNER = 0  # The closest other word that started between the previous token's cut and this one's.
LATEST = 1  # The closest other word of any age.
BEFORE_LATEST = 2  # The word before LATEST in its own utterance, or <s>.
FLOOR = 3
OWN_LAST = 4  # For the first token, this is the last word of the speaker's previous utterance.
COUNT = 5  # How many other words started before the cut.
WIDTH = 6

UTTERANCE_REACH = 6  # Other words that are searched for BEFORE_LATEST.
ROUNDING = 1e-6  # Words that only touch, to within this many seconds, do not overlap.

# A floor state is the age's bin, plus a step for each of three facts. Stored models depend on these numbers.
AGE_BOUNDS = np.array([0.0, 0.25, 1.0, 3.0])  # Seconds from the other word's end.
OVERLAP, LONG_AGO = 0, len(AGE_BOUNDS)  # The first and the last bin.
FINISHED = LONG_AGO + 1  # The other speaker's utterance is over.
CHANGED = 2 * FINISHED  # Another speaker has spoken since our previous word.
OPENING = 2 * CHANGED  # The token is the first of our utterance.


@subroutine
def floor_state(age: float, finished: bool, changed: bool, opening: bool) -> int:
    """Encode as one factor the gap or overlap, whether the other's utterance is over, and any change of speaker."""
    return count_reached(AGE_BOUNDS, age) + FINISHED * finished + CHANGED * changed + OPENING * opening


@subroutine
def floor_facts(state: int) -> tuple[bool, bool, bool, bool]:
    """Decode whether a floor state is overlapping, finished, changed and opening."""
    return state % FINISHED == OVERLAP, state % CHANGED >= FINISHED, state % OPENING >= CHANGED, state >= OPENING


@subroutine
def others(words: np.ndarray, speaker: int) -> np.ndarray:
    """List the rows of the other speakers' words."""
    rows, count = np.empty(len(words), np.int64), 0
    for row in range(len(words)):
        if words[row, SPEAKER] != speaker:
            rows[count], count = row, count + 1
    return rows[:count]


@compiled
def own_previous(words: np.ndarray, speaker: int, serial: int, start: float) -> int:
    """Return the row of the speaker's last word before this utterance, or -1."""
    for i in range(len(words) - 1, -1, -1):
        if words[i, SPEAKER] == speaker and words[i, SERIAL] != serial and words[i, START] < start:
            return i
    return -1


@compiled
def align(
    words: np.ndarray,
    speaker: int,
    serial: int,
    start: float,
    parent: np.ndarray,
    cut: np.ndarray,
    by_start: bool,
    size: int,
) -> np.ndarray:
    """Return a row of factors for each token. Words outside the vocabulary of `size` become <unk>.

    `by_start` says that the cuts are word starts (the paper's rule), not the ends of previous words.
    """
    rows = others(words, speaker)
    starts, ids = np.empty(len(rows)), np.empty(len(words), np.int32)
    for k in range(len(rows)):
        starts[k] = words[rows[k], START]
    for row in range(len(words)):
        ids[row] = words[row, TOKEN] if words[row, TOKEN] < size else UNK
    own_last_row = own_previous(words, speaker, serial, start)
    opened = -np.inf if own_last_row < 0 else words[own_last_row, START if by_start else END]
    result = np.full((len(parent), WIDTH), ABSENT, np.int32)
    for i in range(len(parent)):
        first = parent[i] < 0
        count = count_below(starts, cut[i])
        result[i, COUNT] = count
        if first and own_last_row >= 0:
            result[i, OWN_LAST] = ids[own_last_row]
        if not count:
            result[i, FLOOR] = LONG_AGO + OPENING * first
            continue
        row = rows[count - 1]
        fresh = words[row, START] >= (opened if first else cut[parent[i]])
        age = cut[i] - words[row, END] + ROUNDING
        result[i, LATEST] = ids[row]
        result[i, PARTNER] = ids[row] if fresh else ABSENT
        result[i, FLOOR] = floor_state(age, age >= 0 and words[row, FINAL] > 0, fresh, first)
        result[i, BEFORE_LATEST] = BOS
        for k in range(count - 2, max(count - 2 - UTTERANCE_REACH, -1), -1):
            if words[rows[k], SERIAL] == words[row, SERIAL]:
                result[i, BEFORE_LATEST] = ids[rows[k]]
                break
    return result
