"""Check that turns without words belong to a recording, by how well their edges match those of its utterances."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rescorer.core.errors import log
from rescorer.rescoring.speakers.diarisation import Activity, SpeakerTurn
from rescorer.rescoring.speakers.pieces import Speech

STEP = 0.1  # Times are compared on a grid of this many seconds.
TOLERANCE_STEPS, BACKGROUND_STEPS = 5, 301  # Two edges match within the first width. Chance is taken over the second.
MAX_SECONDS = 48 * 3600  # A longer recording is not checked.
MIN_PAUSE, MIN_SHIFT = 0.3, 1.0
MIN_TURNS, MANY_TURNS = 10, 100  # Fewer turns than the first show nothing, and the second are enough to be sure.
MAX_USUAL_SECONDS = 15.0  # Longer utterances were cut by the clock and not at pauses, so their edges show nothing.
# In standard deviations above chance. No shift of other audio's turns reaches the second.
SOME_MATCH, CLEAR_MATCH = 3.5, 8.0
MIN_COVERED = 0.2  # The turns of the same audio cover at least this share of the speech.


def checked_turns(speeches: Sequence[Speech], turns: list[SpeakerTurn], where: str) -> list[SpeakerTurn]:
    """Return the turns, moved if their clock is shifted, or none if they are for other audio."""
    ours, theirs = _spoken_spans(speeches), np.array([(turn.start, turn.end) for turn in turns])
    count = min(len(ours), len(theirs))
    if count >= MIN_TURNS and max(np.ptp(ours), np.ptp(theirs)) < MAX_SECONDS:
        shifts, matches = edge_matches(ours, theirs)
        unmoved, best = matches[np.abs(shifts) < MIN_SHIFT].max(initial=0.0), int(matches.argmax())
        if matches[best] >= CLEAR_MATCH and unmoved < matches[best] / 2:
            shift = round(float(shifts[best]), 1)
            log.warning("%s has a shifted clock; moving it by %+.1f s", where, shift)
            return [SpeakerTurn(name, start + shift, end + shift) for name, start, end in turns]
        if unmoved < SOME_MATCH and np.median(np.diff(ours)) < MAX_USUAL_SECONDS:
            if count >= MANY_TURNS:
                log.warning("%s is left out: its turns are those of other audio", where)
                return []
            log.warning("%s may be for other audio: its turns do not begin and end where the utterances do", where)
            return turns
    if Activity(*theirs.T).seconds_within(*ours.T).sum() < MIN_COVERED * np.diff(ours).sum():
        log.warning("%s covers little of the speech; is it for other audio, or on another clock?", where)
    return turns


def _spoken_spans(speeches: Sequence[Speech]) -> np.ndarray:
    """Return the utterances' spans, cut at the pauses between their words."""
    spans = []
    for speech in speeches:
        pauses = [(max(one), min(other)) for one, other in pairwise(speech.times or ())]
        inner = [time for end, start in pauses if start - end > MIN_PAUSE for time in (end, start)]
        spans += [speech.start, *inner, speech.end]
    return np.array(spans).reshape(-1, 2)


def edge_matches(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every shift of their spans, and how far above chance the starts and the ends then match ours."""
    our_steps, their_steps = (((side - side.min()) / STEP).round().astype(int) for side in (ours, theirs))
    size = 1 << int(our_steps.max() + their_steps.max() + BACKGROUND_STEPS).bit_length()

    def spectrum(steps: np.ndarray) -> np.ndarray:
        return np.fft.rfft(np.bincount(steps, minlength=size))

    product = sum(
        spectrum(our_step) * spectrum(other).conj() for our_step, other in zip(our_steps.T, their_steps.T, strict=True)
    )
    counts = np.roll(np.fft.irfft(product, size), their_steps.max())
    matched, by_chance = _moving_sum(counts, TOLERANCE_STEPS), _moving_sum(counts, BACKGROUND_STEPS)
    expected = by_chance * TOLERANCE_STEPS / BACKGROUND_STEPS
    shifts = (np.arange(size) - their_steps.max()) * STEP + ours.min() - theirs.min()
    return shifts, (matched - expected) / np.sqrt(expected + 1)


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    totals = np.cumsum(np.pad(values, (width // 2 + 1, width // 2)))
    return totals[width:] - totals[:-width]
