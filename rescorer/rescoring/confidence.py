"""Estimate the chance that each word of a transcript is right, whether or not anything has checked it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.combination.secondary import Passage
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.frequency import COMMON, OBSCURE, zipf
from rescorer.core.text.tokenise import fold_word
from rescorer.rescoring import default_weights
from rescorer.rescoring.beliefs import beliefs
from rescorer.rescoring.candidate_set import Stage

# A meeting starts as if so many words had been compared, with the usual share of them in dispute.
PRIOR_WORDS, USUAL_DISPUTED_SHARE = 100.0, 0.08
FADING_WORDS = 2_000  # That share is taken over about this many recent words.
SHORT_LETTERS, SHORT_UTTERANCE = 3, 4
NEARBY = 2  # A dispute within this many words makes a word less sure.
MAX_LOG_ODDS = 4.0
DIGITS = 3


class WordShape(NamedTuple):
    frequency: float  # In another language than English, every word counts as a common one.
    is_obscure: float
    is_short: float
    is_number: float


# A word is unchecked if no other recogniser covers it, and disputed if one that does has something else.
FEATURES = (
    "bias", *WordShape._fields, "at_edge", "in_short_utterance", "unchecked", "agreeing", "disputed", "against_share",
    "alone", "disputed_nearby", "meeting_disputes", "meeting_disputes_if_disputed", "decided", "decided_log_odds",
    "changed",
)  # fmt: skip


@lru_cache(maxsize=1 << 16)
def _shape(word: str, english: bool) -> WordShape:
    token = fold_word(word)
    is_number = any(map(str.isdigit, token))
    frequency = zipf(token) if english and not is_number else COMMON
    return WordShape(frequency - COMMON, frequency < OBSCURE, len(token) <= SHORT_LETTERS, is_number)


class ConfidenceEstimator:
    """Follows one meeting, since words are less sure where the recognisers often differ."""

    def __init__(self) -> None:
        self._compared, self._disputed = PRIOR_WORDS, PRIOR_WORDS * USUAL_DISPUTED_SHARE
        self.latest_features = np.zeros((0, len(FEATURES)))  # These are kept for fitting the weights.

    def confidences(
        self, words: list[str], passages: Sequence[Passage], stages: Sequence[Stage], english: bool
    ) -> tuple[list[float], np.ndarray]:
        """Return each word's confidence, and mark the words that a decision or another recogniser has put in doubt."""
        count = len(words)
        agreeing, against = _votes(words, passages)
        decided, log_odds, changed = _decisions(words, stages)
        is_checked, is_disputed = agreeing + against > 0, against > 0
        fading = math.exp(-count / FADING_WORDS)
        self._compared = fading * self._compared + (agreeing + against).sum()
        self._disputed = fading * self._disputed + against.sum()
        meeting = math.log((self._disputed + USUAL_DISPUTED_SHARE) / (self._compared + 1) / USUAL_DISPUTED_SHARE)
        places = np.arange(count)
        nearby = np.convolve(is_disputed, np.ones(2 * NEARBY + 1))[NEARBY : NEARBY + count] - is_disputed
        columns = [
            np.ones(count),
            np.array([_shape(word, english) for word in words]),
            (places == 0) | (places == count - 1),
            np.full(count, count <= SHORT_UTTERANCE),
            ~is_checked,
            np.log1p(agreeing),
            is_disputed,
            against / np.maximum(agreeing + against, 1),
            is_disputed & (agreeing == 0),
            np.log1p(nearby),
            meeting * is_checked,
            meeting * is_disputed,
            decided,
            log_odds,
            changed,
        ]
        self.latest_features = np.column_stack(columns)
        found = 1 / (1 + np.exp(-self.latest_features @ _weights()))
        return found.round(DIGITS).tolist(), is_disputed | (decided > 0)


def _weights() -> np.ndarray:
    return default_weights.weights("word confidence").vector(FEATURES)


def _votes(words: list[str], passages: Sequence[Passage]) -> tuple[np.ndarray, np.ndarray]:
    """Count for each word the other recognisers that have it, and those that have something else there."""
    agreeing, against = np.zeros(len(words)), np.zeros(len(words))
    for passage in passages:
        tokens = [token.normalised for token in passage.tokens]
        owners = [token.first for token in passage.tokens]
        for version in passage.versions.values():
            covered, verdicts = owners[version.first : version.last], np.zeros(len(words))
            verdicts[covered] = 1
            heard = [word.normalised for word in version.words]
            edits = Levenshtein.editops(tokens[version.first : version.last], heard)
            verdicts[[covered[edit.src_pos] for edit in edits if edit.tag != "insert"]] = -1
            agreeing += verdicts > 0
            against += verdicts < 0
    return agreeing, against


def _decisions(words: list[str], stages: Sequence[Stage]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the words that won a span, and give the log odds of that winner and whether it was a change."""
    decided, margins, changed = np.zeros((3, len(words)))
    for stage in stages:
        is_final = stage.decided_words == words
        places = range(len(words) + 1) if is_final else aligned_positions(stage.decided_words, words)
        shift = 0
        for own in stage.sets:
            assert own.span is not None
            first, size = own.span.first + shift, len(own.span.candidates[own.winner].words)
            shift += size - (own.span.last - own.span.first)
            chance = float(beliefs(stage, own)[own.winner]) if size else 1.0
            log_odds = min(math.log(max(chance, 1e-9) / max(1 - chance, 1e-9)), MAX_LOG_ODDS)
            if own.winner or log_odds < MAX_LOG_ODDS:
                winning_words = slice(places[first], places[first + size])
                decided[winning_words] = 1.0
                margins[winning_words] = max(log_odds, -MAX_LOG_ODDS)
                changed[winning_words] = own.winner > 0
    return decided, margins, changed
