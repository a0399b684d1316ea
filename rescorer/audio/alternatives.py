"""Find the other words that Whisper could have heard in a window.

The beam of a whole window differs mostly in punctuation. So each unsure stretch also gets a search of its own, without
punctuation, on a few seconds of the encoding.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.audio.hearing import HeardWindow
from rescorer.audio.whisper import PADDING_STATES, Continuation, Whisper, state_at
from rescorer.core.text.alignment import aligned_runs, common_affixes, comparable
from rescorer.core.text.sentences import split_punctuation, uncapitalised
from rescorer.core.text.stumbles import clean_words
from rescorer.core.text.unspaced import has_unspaced, joined_pieces, words_and_characters

UNSURE_LOG_PROB = math.log(0.7)
MAX_WORDS = 3  # in a stretch, and on each side of an alternative
MAX_STRETCHES = 12  # Of more in one window, the least sure are searched.
BEAM = 5
# A stretch is searched between so many words, on the encoding of their time and some seconds more.
WORDS_BEFORE, WORDS_AFTER, SECONDS_BEFORE, SECONDS_AFTER = 3, 2, 0.2, 0.8
# The search of a stretch lacks the conversation. On the dev set, its log odds were too high by about this much.
STRETCH_DISCOUNT = 3.0


class Alternative(NamedTuple):
    """Says that `words` may stand in the place of words[first:last]."""

    first: int
    last: int
    words: tuple[str, ...]
    log_odds: float


def alternatives_in(whisper: Whisper, heard: HeardWindow, encoding: np.ndarray) -> list[Alternative]:
    """List those that a reader would notice, each once."""
    texts, is_english = [word.text for word in heard.words], heard.transcription.language == "en"
    by_edit: dict[tuple, Alternative] = {}
    for found in (_of_stretches(whisper, heard, encoding), _of_window(heard)):  # The later scores are the better ones.
        for alternative in sorted(found, key=lambda alternative: alternative.log_odds):
            by_edit[alternative.first, alternative.last, *comparable(alternative.words)] = alternative
    return [alternative for alternative in by_edit.values() if _is_offered(alternative, texts, is_english)]


def _is_offered(alternative: Alternative, texts: list[str], is_english: bool) -> bool:
    first, last, words, _ = alternative
    before, after = texts[max(first - MAX_WORDS, 0) : first], texts[last : last + MAX_WORDS]
    old, new = (clean_words([*before, *wording, *after], is_english) for wording in (texts[first:last], words))
    return last <= len(texts) and max(last - first, len(words)) <= MAX_WORDS and old != new


def _of_window(heard: HeardWindow) -> Iterator[Alternative]:
    best, *others = heard.transcription.hypotheses
    own = comparable(words_and_characters(best.text))
    for other in others:
        words, log_odds = words_and_characters(other.text), other.log_prob * other.tokens - best.log_prob * best.tokens
        for differs, old, new in aligned_runs(own, comparable(words)):
            if differs:
                yield Alternative(old.start, old.stop, tuple(words[new]), log_odds)


def _of_stretches(whisper: Whisper, heard: HeardWindow, encoding: np.ndarray) -> Iterator[Alternative]:
    if not (stretches := _unsure_stretches(heard)):
        return
    texts = [word.text for word in heard.words]
    bare = [split_punctuation(text).bare for text in texts]
    around = [range(max(s.start - WORDS_BEFORE, 0), min(s.stop + WORDS_AFTER, len(texts))) for s in stretches]
    openings = [joined_pieces(texts[a.start : s.start]) for a, s in zip(around, stretches, strict=True)]
    expected = [joined_pieces(bare[s.start : a.stop]) for a, s in zip(around, stretches, strict=True)]
    excerpts = _excerpts(encoding, heard.edges, around)
    beams = whisper.continuations(excerpts, openings, expected, heard.transcription.language, BEAM)
    for stretch, beam in zip(stretches, beams, strict=True):
        yield from _of_beam(texts, stretch, beam)


def _unsure_stretches(heard: HeardWindow) -> list[range]:
    log_probs = [word.log_prob for word in heard.words]
    stretches: list[range] = []
    for place in np.flatnonzero(np.less(log_probs, UNSURE_LOG_PROB)).tolist():
        goes_on = stretches and stretches[-1].stop == place and len(stretches[-1]) < MAX_WORDS
        stretches.append(range(stretches.pop().start if goes_on else place, place + 1))
    return sorted(stretches, key=lambda stretch: sum(log_probs[stretch.start : stretch.stop]))[:MAX_STRETCHES]


def _excerpts(encoding: np.ndarray, edges: np.ndarray, places: Sequence[range]) -> np.ndarray:
    """Cut the encoding of each range of words. A batch needs them all of one length."""
    starts = [state_at(edges[words.start] - SECONDS_BEFORE) if words.start else 0 for words in places]
    ends = [state_at(edges[words.stop] + SECONDS_AFTER) for words in places]
    length = min(max(np.subtract(ends, starts)), len(encoding) - PADDING_STATES)
    rows = np.minimum(np.add.outer(starts, np.arange(length)), len(encoding) - 1)
    return np.stack([np.concatenate([encoding[excerpt], encoding[-PADDING_STATES:]]) for excerpt in rows])


def _of_beam(texts: list[str], stretch: range, beam: list[Continuation]) -> Iterator[Alternative]:
    """Add up the hypotheses that have the same words for a stretch, and compare them with Whisper's own."""
    own = comparable(texts[stretch.start :])
    log_probs: dict[tuple, list[float]] = defaultdict(list)
    spellings: dict[tuple, tuple[str, ...]] = {}
    for text, log_prob in beam:
        words = words_and_characters(text)
        # Text without a space before it goes on with the last word of the opening, as "'d" does after "I".
        is_ending = stretch.start > 0 and not (text[:1].isspace() or has_unspaced(text))
        if not is_ending and (difference := _difference(own, comparable(words), len(stretch))):
            old, new = difference
            edit = (old.start, old.stop, *comparable(words[new])) if own[old] or words[new] else ()
            log_probs[edit].append(log_prob)
            spellings.setdefault(edit, tuple(uncapitalised(word, ()) for word in words[new]))
    own_log_prob = np.logaddexp.reduce(log_probs.pop((), [min(log_prob for _, log_prob in beam)]))
    for edit, of_edit in log_probs.items():
        log_odds = float(np.logaddexp.reduce(of_edit) - own_log_prob) - STRETCH_DISCOUNT
        yield Alternative(stretch.start + edit[0], stretch.start + edit[1], spellings[edit], log_odds)


def _difference(own: list[str], other: list[str], least: int) -> tuple[slice, slice] | None:
    """Find how two texts differ up to the first word that they share after `least` of the own words.

    Give None if there is no such word. The other text may end anywhere.
    """
    sizes = range(min(len(own), len(other) + MAX_WORDS) + 1)
    size = min(sizes, key=lambda size: (Levenshtein.distance(own[:size], other), -size))
    for differs, old, new in aligned_runs(own[:size], other):
        if not differs and old.stop > least:
            own_end = max(old.start, least)
            other_end = new.start + own_end - old.start
            before, after = common_affixes(own[:own_end], other[:other_end])
            return slice(before, own_end - after), slice(before, other_end - after)
    return None
