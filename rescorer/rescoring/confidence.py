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
USUAL_CHANGE_CHANCE = 0.15  # This is the usual chance that another recogniser is right about a disputed word.
FADING_WORDS = 2_000  # Both figures are taken over about this many recent words.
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
    "changed", "lacking", "long_dispute", "disputed_number", "disputed_frequency", "meeting_changes",
    "meeting_changes_if_disputed", "meeting_changes_if_changed",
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
        self._expected_changes = self._disputed * USUAL_CHANGE_CHANCE
        self.latest_features = np.zeros((0, len(FEATURES)))  # These are kept for fitting the weights.

    def confidences(
        self, words: list[str], passages: Sequence[Passage], stages: Sequence[Stage], english: bool
    ) -> tuple[list[float], np.ndarray]:
        """Return each word's confidence, and mark the words that a decision or another recogniser has put in doubt."""
        count = len(words)
        agreeing, against, lacking = _votes(words, passages)
        decided, log_odds, changed, is_term = _decisions(words, stages)
        is_checked, is_disputed = agreeing + against > 0, against > 0
        fading = math.exp(-count / FADING_WORDS)
        self._compared = fading * self._compared + (agreeing + against).sum()
        self._disputed = fading * self._disputed + against.sum()
        meeting = math.log((self._disputed + USUAL_DISPUTED_SHARE) / (self._compared + 1) / USUAL_DISPUTED_SHARE)
        change_chances = decided / (1 + np.exp(np.where(changed, -log_odds, log_odds)))
        self._expected_changes = fading * self._expected_changes + change_chances @ against
        changes = math.log((self._expected_changes + USUAL_CHANGE_CHANCE) / (self._disputed + 1) / USUAL_CHANGE_CHANCE)
        places, shapes = np.arange(count), np.array([_shape(word, english) for word in words])
        shape = WordShape(*shapes.T)
        nearby = np.convolve(is_disputed, np.ones(2 * NEARBY + 1))[NEARBY : NEARBY + count] - is_disputed
        columns = [
            np.ones(count),
            shapes,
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
            lacking / np.maximum(agreeing + against, 1),
            is_disputed * nearby,
            is_disputed * shape.is_number,
            is_disputed * shape.frequency,
            changes * is_checked,
            changes * is_disputed,
            changes * changed,
        ]
        self.latest_features = np.column_stack(columns)
        found = 1 / (1 + np.exp(-self.latest_features @ _weights()))
        # A term is as rare as it is expected to be, so only the odds of its own decision count.
        found = np.where(is_term, 1 / (1 + np.exp(-log_odds)), found)
        return found.round(DIGITS).tolist(), is_disputed | (decided > 0)


def _weights() -> np.ndarray:
    return default_weights.weights("word confidence").vector(FEATURES)


def _votes(words: list[str], passages: Sequence[Passage]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count for each word the other recognisers that have it, those that do not, and those that have nothing there."""
    agreeing, against, lacking = np.zeros((3, len(words)))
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
            lacking[[covered[edit.src_pos] for edit in edits if edit.tag == "delete"]] += 1
    return agreeing, against, lacking


def _decisions(words: list[str], stages: Sequence[Stage]) -> tuple[np.ndarray, ...]:
    """Mark the words that won a span, and give the winner's log odds, whether it was a change, and whether a term."""
    decided, margins, changed, is_term = np.zeros((4, len(words)))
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
                is_term[winning_words] = own.winner > 0 and not stage.sources
    return decided, margins, changed, is_term
