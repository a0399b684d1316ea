"""Cut utterances into pieces wherever the speaker may change. Each piece then gets one speaker."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Seconds, TimeSpan
from rescorer.core.text.sentences import split_punctuation
from rescorer.rescoring.speakers.diarisation import Diarisation

# A cut at punctuation may lie this many seconds from a turn's edge, with word times and without them.
EXACT_REACH, ESTIMATED_REACH = 0.7, 2.5
EDGE_SLACK = 0.5  # A speaker who talks within this many seconds of an utterance may have said a part of it.
MIN_OVERLAP = 0.3  # Two utterances that share more seconds than this were spoken at once.
# Where this share of the utterances overlap another, each speaker was recognised apart, and nothing is cut.
SEPARATE_TRACKS_SHARE = 0.15
LETTERS_PER_WORD = 3  # A word is taken to last as long as its letters and this many more.


class Speech(NamedTuple):
    """Holds what the decision needs of one utterance."""

    words: list[str]
    start: Seconds
    end: Seconds
    times: Sequence[TimeSpan] | None
    may_cut: bool = True  # An N-best list or a lattice stays whole.
    label: str | None = None


class Piece(NamedTuple):
    utterance: int
    first: int
    last: int
    start: Seconds
    end: Seconds


def word_times(speech: Speech) -> Sequence[TimeSpan]:
    """Return the words' own times, or else divide the utterance by their lengths."""
    if speech.times:
        return speech.times
    ends = list(accumulate((len(word) + LETTERS_PER_WORD for word in speech.words), initial=0))
    seconds_per_letter = (speech.end - speech.start) / max(ends[-1], 1)
    return list(pairwise(speech.start + seconds_per_letter * letters for letters in ends))


def overlapped(speeches: Sequence[Speech]) -> np.ndarray:
    """Mark the utterances that were spoken at the same time as another."""
    starts, ends = np.array([(speech.start, speech.end) for speech in speeches]).T
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], ends[order]
    earlier_end = np.append(-np.inf, np.maximum.accumulate(ends)[:-1])
    later_start = np.append(starts[1:], np.inf)
    is_overlapped = np.zeros(len(speeches), bool)
    is_overlapped[order] = (np.minimum(earlier_end, ends) - starts > MIN_OVERLAP) | (ends - later_start > MIN_OVERLAP)
    return is_overlapped


def pieces_of(speeches: Sequence[Speech], diarisation: Diarisation) -> list[Piece]:
    starts, ends = np.array([(speech.start, speech.end) for speech in speeches]).T
    is_shared = (diarisation.overlaps(starts - EDGE_SLACK, ends + EDGE_SLACK) > 0).sum(axis=1) > 1
    at_once = overlapped(speeches)
    may_change = is_shared & ~at_once & (at_once.mean() < SEPARATE_TRACKS_SHARE)
    edges, pieces = diarisation.edges(), []
    for number, (speech, is_cut) in enumerate(zip(speeches, may_change, strict=True)):
        if not (is_cut and speech.may_cut and len(speech.words) > 1):
            pieces.append(Piece(number, 0, len(speech.words), speech.start, speech.end))
            continue
        times = word_times(speech)
        for first, last in pairwise([0, *_cuts(speech, times, edges), len(times)]):
            start, end = min(times[first]), max(times[last - 1])
            pieces.append(Piece(number, first, last, start, max(start, end)))
    return pieces


def _cuts(speech: Speech, times: Sequence[TimeSpan], edges: np.ndarray) -> list[int]:
    """Choose the gap between words that is nearest to each turn's edge, and the punctuation near it."""
    gaps = [sorted((max(before), min(after))) for before, after in pairwise(times)]
    starts, ends = np.maximum.accumulate(gaps).T  # A gap may be a long pause, anywhere in which a turn may end.
    reach = EXACT_REACH if speech.times else ESTIMATED_REACH
    inside = edges[np.searchsorted(edges, speech.start, "right") : np.searchsorted(edges, speech.end)]
    later = np.minimum(np.searchsorted(ends, inside), len(gaps) - 1)
    earlier = np.maximum(later - 1, 0)
    nearest = np.where(inside - ends[earlier] < starts[later] - inside, earlier, later)
    is_near = np.searchsorted(edges, ends + reach) > np.searchsorted(edges, starts - reach)
    at_marks = [gap for gap in np.flatnonzero(is_near).tolist() if split_punctuation(speech.words[gap]).closing]
    return sorted({gap + 1 for gap in [*nearest.tolist(), *at_marks]})
