"""Estimate the errors that a suggestion would save if a reader checked it. One that makes no sense saves none."""

from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.combination.background_lm import HISTORY, phrase_score
from rescorer.core.text.stumbles import clean_words
from rescorer.rescoring.doubts.grouping import MAX_WORDS, MIN_WORTH
from rescorer.rescoring.doubts.suggestions import Suggestion

# A better alternative saves one error, and about this share of its further edits, as it is seldom all right.
# Words that it leaves out have more often been said.
SAVED_SHARE, SAVED_SHARE_OF_REMOVED = 0.75, 0.4
LOG_PROB_PER_LETTER = -1.0  # of English, by which a longer wording is less likely whatever it says
MIN_SENSE = -10.0  # On the dev sets, under a tenth of the suggestions with less sense were right.
MIN_RECOGNISED_CHANCE = 0.1  # A recogniser's less likely words are nearly always nonsense too.


class _Change(NamedTuple):
    """Holds a suggestion in its sentence, as normalised tokens without stumbles."""

    before: list[str]
    old: list[str]
    new: list[str]
    after: list[str]

    @classmethod
    def of(cls, suggestion: Suggestion, words: Sequence[str]) -> "_Change":
        first, last = suggestion.first, suggestion.last
        before, after = words[max(first - HISTORY, 0) : first], words[last : last + HISTORY]
        return cls(*map(clean_words, (before, words[first:last][:MAX_WORDS], suggestion.words[:MAX_WORDS], after)))

    @property
    def distance(self) -> int:
        return Levenshtein.distance(self.old, self.new)

    @property
    def sense(self) -> float:
        """Give the log of how much likelier the sentence would be, by a general trigram and for its length."""
        old, new = (
            phrase_score(self.before, tokens, self.after).total - LOG_PROB_PER_LETTER * len(" ".join([*tokens, ""]))
            for tokens in (self.old, self.new)
        )
        return new - old


def worth_of(suggestion: Suggestion, words: Sequence[str], is_english: bool) -> float:
    """Our own change can always be undone."""
    if suggestion.origin == "suspicion":
        return suggestion.chance * (1 + SAVED_SHARE * (suggestion.last - suggestion.first - 1))
    change, least = _Change.of(suggestion, words), MIN_WORTH * suggestion.is_undoing
    if not change.distance or suggestion.origin == "recogniser" and suggestion.chance < MIN_RECOGNISED_CHANCE:
        return least
    if is_english and suggestion.origin != "rule" and change.sense < MIN_SENSE:
        return least
    further = change.distance - 1
    removed = min(max(len(change.old) - len(change.new), 0), further)
    return max(suggestion.chance * (1 + SAVED_SHARE * (further - removed) + SAVED_SHARE_OF_REMOVED * removed), least)
