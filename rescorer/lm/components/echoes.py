"""Predict that a speaker repeats the others' last few words, their last few dozen, or a pair of them."""

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.text.vocabulary import ABSENT
from rescorer.lm.components.protocol import ABSTAIN
from rescorer.meeting import partners
from rescorer.meeting.turn import END, SERIAL, SPEAKER, TOKEN

DISTRIBUTIONS = 3
NEAR, FAR, PAIR = range(DISTRIBUTIONS)
PRIOR = (0.01, 0.02, 0.05)
SIGNALS = 10
(
    OWN_PAUSE,  # This is the log of the seconds since this speaker's previous utterance.
    OPENING_PAUSE,  # This is the same, for the first token only.
    OTHERS_PAUSE,  # This is the log of the seconds since the latest other word.
    OVERLAPPING,
    FINISHED,
    CHANGED,
    INFLUENCE,  # This is the latest other speaker's share of the others' words.
    ECHOING,  # This says how much our previous word repeats one of theirs.
    PAIRS,  # This says how often they followed our previous word with another.
    TAKING_OVER,  # This marks our first token after somebody else has spoken.
) = range(SIGNALS)

MAX_OTHER_WORDS = 48
PAIR_REACH = 5  # This many other words are searched for the previous word of the same utterance.
NEAR_DECAY, FAR_DECAY = 0.7, 0.96  # These are applied once per word.
MIN_PAUSE, MAX_PAUSE = 0.1, 60.0  # These are in seconds.
NO_WORD = ABSENT - 1  # This stands before our first word. It must differ from the ABSENT before theirs.


@subroutine
def _log_pause(seconds: float) -> float:
    return np.log(min(max(seconds, 0.0), MAX_PAUSE) + MIN_PAUSE)


@compiled
def predict(
    words: np.ndarray,
    speaker: int,
    pause: float,
    token: np.ndarray,
    parent: np.ndarray,
    cut: np.ndarray,
    aligned: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each token's probabilities and signals. `aligned` is the batch's `partners`."""
    rows = partners.others(words, speaker)
    said, before = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    for k in range(len(rows)):
        said[k], before[k] = words[rows[k], TOKEN], ABSENT
        for j in range(k - 1, max(k - 1 - PAIR_REACH, -1), -1):
            if words[rows[j], SERIAL] == words[rows[k], SERIAL]:
                before[k] = said[j]
                break
    probs = np.empty((len(token), DISTRIBUTIONS))
    signals = np.zeros((len(token), SIGNALS), np.float32)
    own_pause, silence = _log_pause(pause), _log_pause(MAX_PAUSE)
    for i in range(len(token)):
        signals[i, OWN_PAUSE] = own_pause
        signals[i, OPENING_PAUSE] = own_pause * (parent[i] < 0)
        signals[i, OTHERS_PAUSE] = silence
        count = aligned[i, partners.COUNT]
        if not count:
            probs[i, NEAR] = probs[i, FAR] = probs[i, PAIR] = ABSTAIN
            continue
        latest, previous = rows[count - 1], token[parent[i]] if parent[i] >= 0 else NO_WORD
        near = far = pair = near_total = far_total = pair_total = influence = echoing = 0.0
        fast = slow = 1.0
        for k in range(count - 1, max(count - 1 - MAX_OTHER_WORDS, -1), -1):
            same, follows = said[k] == token[i], before[k] == previous
            near, near_total = near + fast * same, near_total + fast
            far, far_total = far + slow * same, far_total + slow
            pair, pair_total = pair + slow * (same and follows), pair_total + slow * follows
            influence += slow * (words[rows[k], SPEAKER] == words[latest, SPEAKER])
            echoing += fast * (said[k] == previous)
            fast, slow = fast * NEAR_DECAY, slow * FAR_DECAY
        probs[i, NEAR] = near / near_total
        probs[i, FAR] = far / far_total
        probs[i, PAIR] = pair / pair_total if pair_total else ABSTAIN
        overlapping, finished, changed, opening = partners.floor_facts(aligned[i, partners.FLOOR])
        signals[i, OTHERS_PAUSE] = _log_pause(cut[i] - words[latest, END])
        signals[i, OVERLAPPING] = overlapping
        signals[i, FINISHED] = finished
        signals[i, CHANGED] = changed
        signals[i, INFLUENCE] = influence / far_total
        signals[i, ECHOING] = echoing
        signals[i, PAIRS] = pair_total
        signals[i, TAKING_OVER] = changed and opening
    return probs, signals
