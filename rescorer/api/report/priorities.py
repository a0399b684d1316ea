"""Rank the marks by what a check is worth to a reader, and choose the short list.

A doubt's `worth` counts every word alike. A reader cares about the words that carry the meaning.
"""

import math
from collections.abc import Sequence
from typing import Any

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.spelling import is_inflection
from rescorer.core.text.critical import stem_of
from rescorer.core.text.frequency import EVERYDAY, zipf

# A wrong figure, negation or name costs a reader as much as so many other words. An everyday word costs less.
CRITICAL_FACTOR, SMALL_FACTOR = 1.5, 0.3
ALTERNATIVE_SHARE = 0.5  # What the alternatives would save adds only so much, as the confidences tell some of it.
SHORT_LIST_PRIORITY = 0.5  # On the dev calls, at least two in five doubts above this had an error that matters.
MIN_SHORT_LIST = 10  # So many checks take a minute or two, which any transcript is worth.


def priority_of(mark: dict[str, Any], words: Sequence[str], confidences: Sequence[float] | None) -> float:
    """Count the words that are expected to be wrong, which a reader can type over whatever the alternatives are."""
    places = slice(mark["first"], mark["last"])
    present, others = list(words[places]), [text.split() for text in mark["alternatives"]] or [[]]
    weights = (SMALL_FACTOR if zipf(stem_of(word)) >= EVERYDAY and word[0].isalpha() else 1.0 for word in present)
    wrong = sum(weight * (1 - value) for weight, value in zip(weights, (confidences or [])[places], strict=False))
    # A long alternative is seldom all right.
    saved = mark["worth"] / math.sqrt(max(1, *(Levenshtein.distance(present, other) for other in others)))
    if "kind" not in mark and all(_is_small_difference(present, other) for other in others):
        saved *= SMALL_FACTOR
    return (wrong + ALTERNATIVE_SHARE * saved) * (CRITICAL_FACTOR if "kind" in mark else 1.0)


def _is_small_difference(present: list[str], other: list[str]) -> bool:
    """Two wordings differ only in endings, or in everyday words such as "the", "okay" and "kind of"."""
    old, new = ({stem_of(word) for word in side} for side in (present, other))
    return all(
        zipf(stem) >= EVERYDAY or any(is_inflection(stem, counterpart) for counterpart in other_side)
        for side, other_side in ((old, new), (new, old))
        for stem in side - other_side
    )


def choose_short_list(marks: list[dict[str, Any]]) -> None:
    """Say of each mark whether it is worth a reader's time."""
    for rank, mark in enumerate(sorted(marks, key=lambda mark: -mark["priority"])):
        mark["isOnShortList"] = rank < MIN_SHORT_LIST or mark["priority"] >= SHORT_LIST_PRIORITY
