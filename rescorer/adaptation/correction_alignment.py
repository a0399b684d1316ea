"""Align a corrected transcript with what is stored of its meeting."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein

from rescorer.adaptation import attribution
from rescorer.adaptation.store import Line
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.tokenise import fold_word, tokens

MAX_EDITS = 0.65  # Per word. Two unrelated texts need about 0.9.
MIN_WORDS = 20  # A stored meeting with fewer words cannot show that a text belongs to another meeting.
PROBES = 8  # Each round of the search for the end of the common part tries this many places.


class Corrected(NamedTuple):
    lines: list[Line]  # The corrected lines, each with what was recognised.
    rest: list[Line]  # The stored lines past the correction's end.
    edits: int


def covered(texts: Sequence[str], corrected: Sequence[str], fewest_words: int = MIN_WORDS) -> int | None:
    """Count the texts that a correction covers from their start, or return None if it corrects something else."""
    ours, theirs = [tokens(text) for text in texts], tokens(" ".join(corrected))
    whole = [folded for normalised in ours for folded in normalised]
    shorter, longer = sorted((theirs, whole), key=len)
    end, edits = _best_end(shorter, longer)
    if edits > MAX_EDITS * len(shorter):
        return len(texts) if len(whole) < fewest_words else None
    ends = np.cumsum([len(normalised) for normalised in ours])
    return len(texts) if longer is theirs else int((ends - np.diff(ends, prepend=0) / 2 <= end).sum())


def _texts(lines: Sequence[Line]) -> list[str]:
    return [line.text for line in _in_spoken_order(lines)]


def alike(stored: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether one text is a version of the other or of its start, however short they are."""
    return covered(_texts(stored), _texts(lines), fewest_words=0) is not None


def rest_of(stored: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    """Return the stored lines that lie past the end of `lines`, which are a version of their start."""
    count = covered(_texts(stored), _texts(lines))
    return [] if count is None else _in_spoken_order(stored)[count:]


def corrected(stored: Sequence[Line], lines: Sequence[Line]) -> Corrected | None:
    """Apply corrected lines to the stored ones. Return None if they belong to another meeting, or are a summary."""
    stored, lines = _in_spoken_order(stored), _in_spoken_order(lines)
    count = covered([line.text for line in stored], [line.text for line in lines])
    if count is None:
        return None
    lines = attribution.with_speakers(stored[:count], lines)
    before = (line.recognised if line.confidences is None else line.text for line in stored[:count])
    edits = Levenshtein.distance(*map(attribution.folded_words, (" ".join(before), " ".join(_texts(lines)))))
    return Corrected(_with_heard(stored[:count], lines), stored[count:], edits)


def recognised_for(stored: Sequence[Line], shown: Sequence[Line]) -> dict[str, str]:
    """Map each shown line's text to what had been recognised, where that differs."""
    unattributed = [replace(line, speaker=None, unclaimed=None) for line in _in_spoken_order(stored)]
    return {line.text: line.heard for line in _with_heard(unattributed, _in_spoken_order(shown)) if line.heard}


def _with_heard(stored: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    heard = [(word, line) for line in stored for word in line.recognised.split()]
    ours, theirs = [fold_word(word) for word, _ in heard], [list(map(fold_word, line.text.split())) for line in lines]
    written = [folded for tokens in theirs for folded in tokens]
    places = aligned_positions(written, ours)[list(accumulate(map(len, theirs), initial=0))]
    corrected_lines = []
    for line, own_tokens, (first, last) in zip(lines, theirs, pairwise(places), strict=True):
        # Another speaker's words must not stay with this line, where forgetting that speaker would not find them.
        heard_words = [word for word, origin in heard[first:last] if attribution.is_same_person(origin, line)]
        is_unchanged = own_tokens in (ours[first:last], list(map(fold_word, heard_words)))
        corrected_lines.append(line if is_unchanged else replace(line, heard=" ".join(heard_words)))
    return corrected_lines


def _in_spoken_order(lines: Sequence[Line]) -> list[Line]:
    return [lines[place] for place in attribution.spoken_order(lines)]


def _best_end(shorter: list[str], longer: list[str]) -> tuple[int, int]:
    """Find the prefix of the longer text that is nearest to the shorter one. Return its length and the edit distance.

    The distance falls up to that place and rises after it, so a few rounds of probes find it.
    """
    low, high = 0, min(2 * len(shorter), len(longer))
    while True:
        step = max((high - low) // PROBES, 1)
        ends = [*range(low, high, step), high]
        edits, best = min((Levenshtein.distance(shorter, longer[:end]), -end) for end in ends)
        if step == 1:
            return -best, edits
        low, high = max(-best - step, low), min(-best + step, high)
