"""Turn proofread records into a memory's lines, of which only the words that a person checked count as corrected."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from rescorer.adaptation.store import Line
from rescorer.core.marks import CHECKED, SHOWN, marks_of
from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.tokenise import fold_word

USUAL_CONFIDENCE = 0.9


def shown_lines(utterances: Sequence[Utterance]) -> list[Line]:
    """Return the transcript as the person was shown it."""
    return [Line(text, u.speaker, u.start, u.end) for u in utterances if (text := marks_of(u)[SHOWN])]


def checked_marks(utterance: Utterance) -> list[bool]:
    ranges = marks_of(utterance)[CHECKED]
    return [
        any(first <= place < last for first, last in ranges) for place in range(len((utterance.text or "").split()))
    ]


def lines_of(utterance: Utterance, recognised: Mapping[str, str]) -> Iterator[Line]:
    """Split a record into corrected lines and automatic ones, which have confidences.

    `recognised` gives for a shown text what had been recognised, if terms have changed it.
    """
    shown_text = marks_of(utterance)[SHOWN]
    words, shown = (utterance.text or "").split(), recognised.get(shown_text, shown_text).split()
    marks = checked_marks(utterance)
    # An everyday word before the checked ones comes with them, since it shows that a capital opens no sentence.
    is_taken = [
        is_marked or following and zipf(fold_word(word)) >= EVERYDAY
        for word, is_marked, following in zip(words, marks, [*marks[1:], False], strict=False)
    ]
    places = aligned_positions(list(map(fold_word, words)), list(map(fold_word, shown)))
    for is_checked, run in groupby(range(len(words)), is_taken.__getitem__):
        run_places = list(run)
        part = slice(run_places[0], run_places[-1] + 1)
        line = Line(" ".join(words[part]), utterance.speaker, utterance.start, utterance.end)
        line.times = utterance.times and utterance.times[part]
        if not is_checked:
            line.confidences = (utterance.confidences or [USUAL_CONFIDENCE] * len(words))[part]
        if (heard := " ".join(shown[_heard_part(part, places, words, shown)])) != line.text:
            line.heard = heard
        yield line


def _heard_part(part: slice, places: np.ndarray, words: list[str], shown: list[str]) -> slice:
    """Find the shown words between the neighbours of some checked words, which are unchanged."""
    start = places[part.start - 1] + 1 if part.start else 0
    return slice(min(start, len(shown)), places[part.stop] if part.stop < len(words) else len(shown))
