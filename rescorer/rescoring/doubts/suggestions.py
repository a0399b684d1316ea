"""List the candidates that lost, each as a change to the result's words."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

from rescorer.core.text.alignment import aligned_positions, aligned_runs, common_affixes
from rescorer.core.text.unspaced import words_and_characters
from rescorer.rescoring.doubts.grouping import MAX_WORDS
from rescorer.rescoring.splicing import excerpt
from rescorer.rescoring.stage import CandidateSet, Stage

MAX_HYPOTHESES = 20
UNDO_CHANCE = 0.05  # Each change that we made can be undone, and is taken to be wrong at least this often.

# A "suspicion" leaves out words that may not have been said.
Origin = Literal["list", "recogniser", "rule", "suspicion"]


class Suggestion(NamedTuple):
    """Says that words[first:last] may really be `words`."""

    first: int
    last: int
    words: tuple[str, ...]
    chance: float
    origin: Origin
    is_undoing: bool = False  # It has the words as they were before our change.


def suggestions_of(stage: Stage, final: list[str]) -> Iterator[Suggestion]:
    """Yield a stage's suggestions, at their places in the result, unless a later stage has changed those words."""
    words, suggestions = _of_list(stage) if stage.current is None else (stage.decided_words, list(_of_spans(stage)))
    places = aligned_positions(words, final).tolist() if words != final else range(len(words) + 1)
    for suggestion in suggestions:
        first, last = places[suggestion.first], places[suggestion.last]
        if words[suggestion.first : suggestion.last] == final[first:last]:
            yield suggestion._replace(first=first, last=last)


def _of_list(stage: Stage) -> tuple[list[str], list[Suggestion]]:
    """Split the likeliest hypotheses into their differences from the winner, and add up the chance of each."""
    (whole_list,), hypotheses = stage.sets, stage.encoded.kept_hypotheses()
    chances = stage.beliefs(whole_list)
    words, by_edit = words_and_characters(hypotheses[whole_list.winner].text), defaultdict[tuple, float](float)

    def edits_to(row: int) -> list[tuple[int, int, tuple[str, ...]]]:
        other = words_and_characters(hypotheses[row].text)
        return [(old.start, old.stop, tuple(other[new])) for differs, old, new in aligned_runs(words, other) if differs]

    for row in dict.fromkeys([*np.argsort(-chances)[:MAX_HYPOTHESES].tolist(), 0]):
        for edit in edits_to(row):
            by_edit[edit] += max(chances[row], UNDO_CHANCE * (row == 0))
    undoing = edits_to(0)
    return words, [
        Suggestion(first, last, new, float(chance), "list", (first, last, new) in undoing)
        for (first, last, new), chance in by_edit.items()
    ]


def _of_spans(stage: Stage) -> Iterator[Suggestion]:
    spans = [(candidate_set.span, candidate_set.winner) for candidate_set in stage.sets if candidate_set.span]
    growths = (len(span.candidates[winner].words) - (span.last - span.first) for span, winner in spans)
    for candidate_set, shift in zip(stage.sets, accumulate(growths, initial=0), strict=False):
        yield from _of_span(stage, candidate_set, shift)


def _of_span(stage: Stage, candidate_set: CandidateSet, shift: int) -> Iterator[Suggestion]:
    """Compare each loser with the winner in its context, since a neighbour's capital or full stop may differ too."""
    span, current = candidate_set.span, stage.current
    assert span is not None and current is not None
    chosen = excerpt(current, span, span.candidates[candidate_set.winner], 1, 1).words
    offset = max(span.first - 1, 0) + shift
    chances: Sequence[float] = stage.beliefs(candidate_set).tolist()
    for row, (candidate, chance) in enumerate(zip(span.candidates, chances, strict=True)):
        if row == candidate_set.winner:
            continue
        if stage.generator and stage.generator.removes and not candidate.words:
            yield from _suspected(span.first + shift, span.last + shift, chance)
            continue
        other = excerpt(current, span, candidate, 1, 1).words
        before, after = common_affixes(chosen, other)
        first, last, new = offset + before, offset + len(chosen) - after, tuple(other[before : len(other) - after])
        origin: Origin = "recogniser" if stage.sources else "rule"
        yield Suggestion(first, last, new, max(chance, UNDO_CHANCE * (row == 0)), origin, is_undoing=row == 0)


def _suspected(first: int, last: int, chance: float) -> Iterator[Suggestion]:
    """Offer to remove suspected words. A long stretch is cut evenly into as many doubts as it needs."""
    edges = np.linspace(first, last, math.ceil((last - first) / MAX_WORDS) + 1).round().astype(int).tolist()
    return (Suggestion(start, end, (), chance, "suspicion") for start, end in pairwise(edges))
