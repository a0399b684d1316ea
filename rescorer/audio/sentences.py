"""Cut Whisper's timed words into sentences, and write those as records."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from rescorer.audio.hearing import DIGITS, HeardWord
from rescorer.core.records import Utterance
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.unspaced import regrouped

MAX_PAUSE = 2.0  # A pause of more seconds ends a sentence, even without a full stop.
MAX_SECONDS = 25.0  # A longer sentence is cut at its longest pause.


def sentences_in(words: Sequence[HeardWord]) -> Iterator[Sequence[HeardWord]]:
    first = 0
    for last, word in enumerate(words, 1):
        if last == len(words) or ends_sentence(word.text) or _is_break(word, words[last]):
            yield from _short_parts(words[first:last])
            first = last


def _is_break(word: HeardWord, following: HeardWord) -> bool:
    return word.track != following.track or following.start - word.end > MAX_PAUSE


def _short_parts(words: Sequence[HeardWord]) -> Iterator[Sequence[HeardWord]]:
    while words[-1].end - words[0].start > MAX_SECONDS and len(words) > 1:
        pauses = [b.start - a.end for a, b in pairwise(words) if a is words[0] or a.end - words[0].start <= MAX_SECONDS]
        cut = max(range(len(pauses) // 3, len(pauses)), key=pauses.__getitem__) + 1
        yield words[:cut]
        words = words[cut:]
    yield words


def utterance_of(words: Sequence[HeardWord], meeting: str, speaker: str | None) -> Utterance:
    """Make a sentence's record. The characters of a script without spaces are joined again."""
    groups = [words[group.start : group.stop] for group in regrouped([], [word.text for word in words])]
    return Utterance(
        meeting=meeting,
        speaker=speaker,
        start=words[0].start,
        end=max(word.end for word in words),
        text=" ".join("".join(word.text for word in group) for group in groups),
        times=[(group[0].start, max(word.end for word in group)) for group in groups],
        confidences=[round(math.exp(min(word.log_prob for word in group)), DIGITS) for group in groups],
    )
