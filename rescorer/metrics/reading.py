"""Measure what a reader gains between two outputs: clean word errors, and how many changes help or harm."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from rescorer.core.records import Utterance, best_text
from rescorer.core.text.alignment import aligned_positions, aligned_runs
from rescorer.core.text.stumbles import clean_words
from rescorer.metrics.pairing import in_spoken_order, meetings_paired

AROUND = 12  # A change is judged alone, with this many words on each side.


@dataclass(frozen=True)
class Reading:
    """Compares two outputs without fillers, fragments and immediate repeats. Each meeting counts as one text."""

    clean_wer: float
    against_clean_wer: float
    better: int  # Runs of changed words that lower the clean errors around them.
    worse: int
    neutral: int


def clean_meeting(utterances: Sequence[Utterance], english: bool = True) -> list[str]:
    """Return a meeting's clean words in the order in which they were spoken."""
    return clean_words(" ".join(map(best_text, in_spoken_order(utterances))).split(), english)


def compare_reading(
    outputs: Sequence[Utterance], against: Sequence[Utterance], references: Sequence[Utterance], english: bool
) -> Reading:
    ours, said = meetings_paired(outputs, references)
    theirs, _ = meetings_paired(against, references)
    words = our_errors = their_errors = 0
    verdicts: Counter[int] = Counter()
    for name, utterances in said.items():
        sides = utterances, theirs.get(name, []), ours.get(name, [])
        right, before, after = (clean_meeting(side, english) for side in sides)
        words += len(right)
        our_errors += Levenshtein.distance(right, after)
        their_errors += Levenshtein.distance(right, before)
        verdicts.update((saved > 0) - (saved < 0) for _, _, saved in judged_changes(before, after, right))
    return Reading(our_errors / max(words, 1), their_errors / max(words, 1), verdicts[1], verdicts[-1], verdicts[0])


def judged_changes(before: list[str], after: list[str], right: list[str]) -> Iterator[tuple[slice, slice, int]]:
    """Yield each run of changed words, as its place in both texts, with the errors that it saves."""
    judge = ChangeJudge(before, right)
    for differs, old, new in aligned_runs(before, after):
        if differs:
            yield old, new, judge.errors_saved(old.start, old.stop, after[new])


class ChangeJudge:
    """Aligns a text with its reference once, to judge many changes to it."""

    def __init__(self, words: list[str], right: list[str]) -> None:
        self._words, self._right, self._places = words, right, aligned_positions(words, right)

    def errors_saved(self, first: int, last: int, new: Sequence[str]) -> int:
        words = self._words
        low, high = max(first - AROUND, 0), min(last + AROUND, len(words))
        wanted = self._right[self._places[low] if low else 0 : self._places[high]]
        changed = [*words[low:first], *new, *words[last:high]]
        return Levenshtein.distance(words[low:high], wanted) - Levenshtein.distance(changed, wanted)
