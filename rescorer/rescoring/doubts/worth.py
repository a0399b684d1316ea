"""Estimate the errors that a suggestion would save if a reader checked it. One that makes no sense saves none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.combination.background_lm import HISTORY, phrase_score
from rescorer.core.text.critical import names_among
from rescorer.core.text.stumbles import clean_words
from rescorer.rescoring import default_weights
from rescorer.rescoring.doubts.grouping import MAX_WORDS, MIN_WORTH
from rescorer.rescoring.doubts.suggestions import Suggestion

WEIGHTS = "doubt worth"
SAVED_SHARE = 0.75  # A better alternative saves about this share of its edit distance, as it is seldom all right.
MAX_LOG_ODDS = 4.0
# Words make no sense if they fit their sentence this much worse than the present ones, in natural logs, or if they
# are a phrase that is less likely in its order than its words are by themselves.
MAX_FIT_LOSS, MIN_PHRASE_TOKENS = 7.0, 3
MIN_RECOGNISED_CHANCE = 0.1  # A recogniser's less likely words are nearly always nonsense too.


class Change(NamedTuple):
    """Holds a suggestion in its sentence, as normalised tokens without stumbles."""

    before: list[str]
    old: list[str]
    new: list[str]
    after: list[str]

    @classmethod
    def of(cls, suggestion: Suggestion, words: Sequence[str]) -> "Change":
        first, last = suggestion.first, suggestion.last
        before, after = words[max(first - HISTORY, 0) : first], words[last : last + HISTORY]
        return cls(*map(clean_words, (before, words[first:last][:MAX_WORDS], suggestion.words[:MAX_WORDS], after)))

    @property
    def distance(self) -> int:
        return Levenshtein.distance(self.old, self.new)

    def fit(self, tokens: list[str]) -> float:
        return phrase_score(self.before, tokens, self.after).fit


class WorthFeatures(NamedTuple):
    """Holds the evidence on the share of its edit distance that another recogniser's suggestion saves."""

    bias: float
    log_odds: float
    log_distance: float
    log_added: float  # log(1 + the tokens that the text gains)
    log_removed: float
    letter_distance: float  # as a share of the longer side
    undoes: float
    loses_name: float  # A name would give way to ordinary words.


def worth_features(suggestion: Suggestion, change: Change, words: Sequence[str]) -> WorthFeatures:
    chance, added = suggestion.chance, len(change.new) - len(change.old)
    previous = words[suggestion.first - 1] if suggestion.first else "."
    old_names = names_among(previous, words[suggestion.first : suggestion.last])
    return WorthFeatures(
        bias=1.0,
        log_odds=min(math.log(max(chance, 1e-9) / max(1 - chance, 1e-9)), MAX_LOG_ODDS),
        log_distance=math.log(change.distance),
        log_added=math.log1p(max(added, 0)),
        log_removed=math.log1p(max(-added, 0)),
        letter_distance=Levenshtein.normalized_distance("".join(change.old), "".join(change.new)),
        undoes=suggestion.is_undoing,
        loses_name=len(old_names) > len(names_among(previous, suggestion.words)),
    )


def worth_of(suggestion: Suggestion, words: Sequence[str], is_english: bool) -> float:
    """Our own change can always be undone."""
    if suggestion.origin == "suspicion":
        return _by_chance(suggestion.last - suggestion.first, suggestion.chance)
    change, least = Change.of(suggestion, words), MIN_WORTH * suggestion.is_undoing
    is_judged = is_english and change.distance > 0 and suggestion.origin != "rule"
    if is_judged and not _makes_sense(change):
        return least
    if not is_judged or suggestion.origin == "list":
        return max(_by_chance(change.distance, suggestion.chance), least)
    weights = default_weights.weights(WEIGHTS).vector(WorthFeatures._fields)
    share = 1 / (1 + math.exp(-np.dot(worth_features(suggestion, change, words), weights)))
    return share * change.distance if share >= MIN_RECOGNISED_CHANCE else least


def _by_chance(distance: int, chance: float) -> float:
    return chance * (min(distance, 1) + SAVED_SHARE * max(distance - 1, 0))


def _makes_sense(change: Change) -> bool:
    fit = change.fit(change.new)
    is_jumbled = len(change.new) >= MIN_PHRASE_TOKENS and fit < 0
    return not is_jumbled and change.fit(change.old) - fit <= MAX_FIT_LOSS
