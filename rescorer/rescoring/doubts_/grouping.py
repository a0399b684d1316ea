"""Find the places in a result that are most worth a reader's check, with the words that could stand there instead."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import msgspec
import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.core import marks
from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions, aligned_runs, common_affixes
from rescorer.core.text.stumbles import clean_words
from rescorer.core.text.unspaced import joined_pieces, pieces_of, words_and_characters
from rescorer.rescoring.results import has_confidences
from rescorer.rescoring.splicing import excerpt
from rescorer.rescoring.stage import CandidateSet, Stage

MAX_WORDS = 8
MAX_ALTERNATIVES, MAX_HYPOTHESES = 3, 20
MIN_WORTH = 0.04  # A check that is expected to save fewer errors is not worth a reader's time.
SAVED_SHARE = 0.75  # A better alternative saves about this share of its edit distance, as it is seldom all right.
UNDO_CHANCE = 0.05  # Each change that we made can be undone, and is taken to be wrong at least this often.
# A word that its recogniser gives less confidence has no alternative, but this share of such errors can be typed over.
LOW_CONFIDENCE, TYPED_SHARE = 0.5, 0.5
MAX_JOINED_GAP = 4  # Two doubts with at most this many words between them are asked as one.
DIGITS = 3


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


class _StoredDoubt(msgspec.Struct):
    first: int
    last: int
    alternatives: list[str]
    worth: float


def with_doubts(result: Utterance, given: Utterance, stages: Sequence[Stage]) -> Utterance:
    """Add a result's doubts, in order. Its confidences raise one only if the recogniser gave confidences."""
    words, own_confidences = (result.text or "").split(), result.confidences if has_confidences(given) else None
    pieces = [piece for word in words for piece in pieces_of(word)]
    offered = [alternative for stage in stages for alternative in _in_result(stage, pieces)]
    if len(pieces) > len(words):
        offered = [_in_whole_words(alternative, words) for alternative in offered]
    earlier = list(_earlier(given, words))
    offered += [
        Alternative(place, place + 1, (words[place],), TYPED_SHARE * (1 - confidence))
        for place, confidence in enumerate(own_confidences or ())
        if confidence < LOW_CONFIDENCE and not any(doubt.first <= place < doubt.last for doubt in earlier)
    ]
    doubts = _joined([doubt for doubt in _grouped(offered, words) if doubt.worth >= MIN_WORTH], words)
    doubts = sorted([*doubts, *(old for old in earlier if not any(_overlap(old, new) for new in doubts))])
    fields = [
        {"first": first, "last": last, "alternatives": list(map(" ".join, others)), "worth": round(worth, DIGITS)}
        for first, last, others, worth in doubts
    ]
    return marks.with_doubts(result, fields)


def _earlier(given: Utterance, words: list[str]) -> Iterator[Doubt]:
    """Yield the doubts that came with a transcript, if they are well formed and their words are still there."""
    old_words = (given.text or "").split()
    try:
        stored = msgspec.convert(marks.earlier_doubts(given), list[_StoredDoubt])
    except msgspec.ValidationError:
        return
    places = aligned_positions(old_words, words).tolist() if stored else []
    for doubt in (doubt for doubt in stored if 0 <= doubt.first <= doubt.last <= len(old_words)):
        first, last = places[doubt.first], places[doubt.last]
        if words[first:last] == old_words[doubt.first : doubt.last]:
            yield Doubt(first, last, [tuple(text.split()) for text in doubt.alternatives], doubt.worth)


def _in_result(stage: Stage, final: list[str]) -> Iterator[Alternative]:
    """Yield a stage's alternatives, at their places in the result, unless a later stage has changed those words."""
    if stage.current is None:
        words, offered = _of_list(stage)
    else:
        words = stage.decided_words
        sizes = (
            len(candidate_set.span.candidates[candidate_set.winner].words)
            - candidate_set.span.last
            + candidate_set.span.first
            for candidate_set in stage.sets
            if candidate_set.span
        )
        shifts = accumulate(sizes, initial=0)
        offered = [
            item
            for candidate_set, shift in zip(stage.sets, shifts, strict=False)
            for item in _of_span(stage, candidate_set, shift)
        ]
    places = aligned_positions(words, final).tolist() if words != final else range(len(words) + 1)
    for alternative in offered:
        first, last = places[alternative.first], places[alternative.last]
        if words[alternative.first : alternative.last] == final[first:last]:
            yield alternative._replace(first=first, last=last)


def _of_list(stage: Stage) -> tuple[list[str], list[Alternative]]:
    """Split the likeliest hypotheses into their differences from the winner, and add up the chance of each."""
    (whole_list,), hypotheses = stage.sets, stage.encoded.kept_hypotheses()
    chances = stage.beliefs(whole_list)

    def pieces(row: int) -> list[str]:
        return words_and_characters(hypotheses[row].text)

    words, by_edit = pieces(whole_list.winner), defaultdict[tuple, float](float)
    likeliest = np.argsort(-chances)[:MAX_HYPOTHESES].tolist()
    for row in dict.fromkeys([*likeliest, 0]):
        other = pieces(row)
        for differs, old, new in aligned_runs(words, other):
            if differs:
                by_edit[old.start, old.stop, tuple(other[new])] += max(chances[row], UNDO_CHANCE * (row == 0))
    offered = [
        Alternative(first, last, new, _worth(words[first:last], new, chance))
        for (first, last, new), chance in by_edit.items()
    ]
    return words, offered


def _of_span(stage: Stage, candidate_set: CandidateSet, shift: int) -> Iterator[Alternative]:
    """Compare each loser with the winner in its context, since a neighbour's capital or full stop may differ too."""
    span, current = candidate_set.span, stage.current
    assert span is not None and current is not None
    chosen = excerpt(current, span, span.candidates[candidate_set.winner], 1, 1).words
    offset = max(span.first - 1, 0) + shift
    for row, (candidate, chance) in enumerate(zip(span.candidates, stage.beliefs(candidate_set), strict=True)):
        if row == candidate_set.winner:
            continue
        if stage.generator and stage.generator.removes and not candidate.words:
            yield from _suspected(span.first + shift, span.last + shift, chance)
        else:
            other = excerpt(current, span, candidate, 1, 1).words
            before, after = common_affixes(chosen, other)
            old, new = chosen[before : len(chosen) - after], other[before : len(other) - after]
            worth = _worth(old, new, max(chance, UNDO_CHANCE * (row == 0)))
            yield Alternative(
                offset + before, offset + before + len(old), tuple(new), max(worth, MIN_WORTH * (row == 0))
            )


def _suspected(first: int, last: int, chance: float) -> Iterator[Alternative]:
    """Offer to remove suspected words. A long stretch is cut evenly into as many doubts as it needs."""
    edges = np.linspace(first, last, math.ceil((last - first) / MAX_WORDS) + 1).round().astype(int).tolist()
    return (Alternative(start, end, (), _errors_saved(end - start, chance)) for start, end in pairwise(edges))


def _errors_saved(distance: int, chance: float) -> float:
    return float(chance) * (min(distance, 1) + SAVED_SHARE * max(distance - 1, 0))


def _worth(old: Sequence[str], new: Sequence[str], chance: float) -> float:
    distance = Levenshtein.distance(clean_words(old[:MAX_WORDS]), clean_words(new[:MAX_WORDS]))
    return _errors_saved(distance, chance)


def _in_whole_words(alternative: Alternative, words: list[str]) -> Alternative:
    """Widen an alternative from characters to the runs of text without spaces that hold them."""
    pieces = [piece for word in words for piece in pieces_of(word)]
    ends = list(accumulate((len(pieces_of(word)) for word in words), initial=0))
    first = min(bisect_right(ends, alternative.first), len(words)) - 1
    last = max(bisect_left(ends, alternative.last), first + 1)
    widened = [*pieces[ends[first] : alternative.first], *alternative.words, *pieces[alternative.last : ends[last]]]
    return Alternative(first, last, tuple(joined_pieces(widened).split()), alternative.worth)


def _grouped(offered: list[Alternative], words: list[str]) -> list[Doubt]:
    """Gather overlapping alternatives into doubts, the most valuable first. One that does not fit is left out."""
    groups: list[list[Alternative]] = []
    for alternative in sorted(
        (_within_limit(alternative, words) for alternative in offered), key=lambda alternative: -alternative.worth
    ):
        touched = [group for group in groups if any(_overlap(alternative, other) for other in group)]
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


def _overlap(one: Alternative | Doubt, other: Alternative | Doubt) -> bool:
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
    if len(one.alternatives) != 1 or len(other.alternatives) != 1 or other.first - one.last > MAX_JOINED_GAP:
        return None
    between, (left,), (right,) = words[one.last : other.first], one.alternatives, other.alternatives
    only_left, only_right = (*left, *words[one.last : other.last]), (*words[one.first : other.first], *right)
    singles = [only_left, only_right] if one.worth >= other.worth else [only_right, only_left]
    alternatives = [*singles, (*left, *between, *right)]
    if max(other.last - one.first, *map(len, alternatives)) > MAX_WORDS:
        return None
    return Doubt(one.first, other.last, alternatives, one.worth + other.worth)
