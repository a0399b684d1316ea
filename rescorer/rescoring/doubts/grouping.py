"""Gather a result's alternatives into doubts, each of which a reader settles with one answer."""

from itertools import pairwise
from typing import NamedTuple

MAX_WORDS = 8
MAX_ALTERNATIVES = 3
MIN_WORTH = 0.04  # A check that is expected to save fewer errors is not worth a reader's time.


class Alternative(NamedTuple):
    """Says that words[first:last] may really be `words`."""

    first: int
    last: int
    words: tuple[str, ...]
    worth: float


class Doubt(NamedTuple):
    first: int
    last: int
    alternatives: list[tuple[str, ...]]
    worth: float


def doubts_from(offered: list[Alternative], words: list[str]) -> list[Doubt]:
    return _joined([doubt for doubt in _grouped(offered, words) if doubt.worth >= MIN_WORTH], words)


def _grouped(offered: list[Alternative], words: list[str]) -> list[Doubt]:
    """Gather overlapping alternatives into doubts, the most valuable first. One that does not fit is left out."""
    groups: list[list[Alternative]] = []
    for alternative in sorted(
        (_within_limit(alternative, words) for alternative in offered), key=lambda alternative: -alternative.worth
    ):
        touched = [group for group in groups if any(overlap(alternative, other) for other in group)]
        if not touched and _fits([alternative], words):
            groups.append([alternative])
        elif len(touched) == 1 and len(touched[0]) < MAX_ALTERNATIVES and _fits([*touched[0], alternative], words):
            touched[0].append(alternative)
    return sorted(_doubt(group, words) for group in groups)


def _within_limit(alternative: Alternative, words: list[str]) -> Alternative:
    """Give an insertion a neighbour to be shown at, and keep only the start of a long one."""
    if alternative.first == alternative.last and alternative.first < len(words):
        alternative = Alternative(
            alternative.first, alternative.last + 1, (*alternative.words, words[alternative.first]), alternative.worth
        )
    elif alternative.first == alternative.last and words:
        alternative = Alternative(
            alternative.first - 1, alternative.last, (words[-1], *alternative.words), alternative.worth
        )
    if len(alternative.words) > MAX_WORDS and alternative.last - alternative.first <= 1:
        alternative = alternative._replace(words=(*alternative.words[: MAX_WORDS - 1], alternative.words[-1]))
    return alternative


def overlap(one: Alternative | Doubt, other: Alternative | Doubt) -> bool:
    return one.first == other.first or one.first < other.last and other.first < one.last


def _doubt(group: list[Alternative], words: list[str]) -> Doubt:
    first, last = min(alternative.first for alternative in group), max(alternative.last for alternative in group)
    texts = dict.fromkeys(
        (*words[first : alternative.first], *alternative.words, *words[alternative.last : last])
        for alternative in group
    )
    return Doubt(
        first,
        last,
        [text for text in texts if list(text) != words[first:last]],
        sum(alternative.worth for alternative in group),
    )


def _fits(group: list[Alternative], words: list[str]) -> bool:
    first, last, alternatives, _ = _doubt(group, words)
    return max([last - first, *map(len, alternatives)]) <= MAX_WORDS


def _joined(doubts: list[Doubt], words: list[str]) -> list[Doubt]:
    """Ask two close doubts as one, which a reader settles with a single listen, if that loses no alternative."""
    pairs = [(place, _as_one(one, other, words)) for place, (one, other) in enumerate(pairwise(doubts))]
    by_place: dict[int, Doubt | None] = dict(enumerate(doubts))
    for place, both in sorted(((place, both) for place, both in pairs if both), key=lambda pair: -pair[1].worth):
        if by_place[place] is doubts[place] and by_place[place + 1] is doubts[place + 1]:
            by_place[place], by_place[place + 1] = both, None
    return [doubt for doubt in by_place.values() if doubt]


def _as_one(one: Doubt, other: Doubt, words: list[str]) -> Doubt | None:
    if len(one.alternatives) != 1 or len(other.alternatives) != 1:
        return None
    between, (left,), (right,) = words[one.last : other.first], one.alternatives, other.alternatives
    only_left, only_right = (*left, *words[one.last : other.last]), (*words[one.first : other.first], *right)
    singles = [only_left, only_right] if one.worth >= other.worth else [only_right, only_left]
    alternatives = [*singles, (*left, *between, *right)]
    if max(other.last - one.first, *map(len, alternatives)) > MAX_WORDS:
        return None
    return Doubt(one.first, other.last, alternatives, one.worth + other.worth)
