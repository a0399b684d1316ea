"""Estimate the chance that each word of a transcript is right, whether or not anything has checked it."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.combination.passage import Passage
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.frequency import COMMON, OBSCURE, RARE, EnglishDetector, zipf
from rescorer.core.text.tokenise import fold_word, tokens
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.mbr import sigmoid
from rescorer.rescoring.stage import Stage

if TYPE_CHECKING:
    from rescorer.rescoring.listening.listener import Listener

# A meeting starts as if so many words had been compared, with the usual share of them in dispute.
PRIOR_WORDS, USUAL_DISPUTED_SHARE = 100.0, 0.08
USUAL_CHANGE_CHANCE = 0.15  # The usual chance that another recogniser is right about a disputed word.
FADING_WORDS = 2_000  # Both figures are taken over about this many recent words.
SHORT_LETTERS, SHORT_UTTERANCE = 3, 4
NEARBY = 2  # A dispute within this many words makes a word less sure.
MAX_RARE_WORDS, MAX_RECURRENCES = 20_000, 8
MAX_LOG_ODDS = 4.0
# These features weigh differently once Whisper has checked the words.
BESIDE_AUDIO = ("bias", "disputed", "decided", "log_odds", "changed", "meeting_disputes")
DIGITS = 3


class WordShape(NamedTuple):
    frequency: float  # In another language than English, every word counts as a common one.
    frequency_above_common: float
    is_obscure: float
    is_short: float
    is_number: float
    is_rare_with_capital: float


class _Decisions(NamedTuple):
    """Holds a value for each word."""

    decided: np.ndarray  # The word has won a span.
    log_odds: np.ndarray  # Of that winner.
    changed: np.ndarray  # The winner is not the main input's.
    is_term: np.ndarray  # It came from a glossary or a correction.


@lru_cache(maxsize=1 << 16)
def _shape(word: str, english: bool) -> WordShape:
    token = fold_word(word)
    is_number = any(map(str.isdigit, token))
    frequency = min(map(zipf, token.split("-"))) if english and not is_number else COMMON
    excess = frequency - COMMON
    is_short, is_rare_with_capital = len(token) <= SHORT_LETTERS, frequency < RARE and not word.islower()
    return WordShape(excess, max(excess, 0), frequency < OBSCURE, is_short, is_number, is_rare_with_capital)


class ConfidenceEstimator:
    """Follows one meeting, since words are less sure where the recognisers often differ."""

    def __init__(self, listener: "Listener | None" = None) -> None:
        self._listener = listener
        self._compared, self._disputed = PRIOR_WORDS, PRIOR_WORDS * USUAL_DISPUTED_SHARE
        self._expected_changes = self._disputed * USUAL_CHANGE_CHANCE
        self._rare_words: Counter[str] = Counter()
        self._language = EnglishDetector()
        self.latest_features: dict[str, np.ndarray] = {}  # Kept for fitting the weights.

    def confidences(self, current: CurrentHypothesis, stages: Sequence[Stage], has_own: bool) -> list[float]:
        """Return each word's confidence. The recogniser's own, if it `has_own`, stays unless something disputes it."""
        words, passages, english = current.words, current.passages, self._is_english(current)
        decisions = _decisions(words, stages)
        features = self._vote_features(*_votes(words, passages), decisions)
        # What a word's shape says of it depends on whether another recogniser has checked it.
        shapes = _shape_features(words, english)
        shapes["recurrences"] = self._recurrences(words, shapes["frequency"] < RARE - COMMON)
        for name, values in shapes.items():
            features[name] = values
            features[f"{name} if unchecked"] = values * features["unchecked"]
            features[f"{name} if disputed"] = values * features["disputed"]
        self.latest_features = features
        log_odds = default_weights.weights("word confidence").vector(tuple(features)) @ list(features.values())
        if self._listener:
            log_odds = self._with_audio(self._listener, current, log_odds)
        # A term is expected however rare it is, so only the odds of its own decision count.
        estimates = sigmoid(np.where(decisions.is_term, decisions.log_odds, log_odds))
        is_estimated = (features["disputed"] + decisions.decided > 0) | (not has_own)
        return np.where(is_estimated, estimates.round(DIGITS), current.confidences).tolist()

    def _with_audio(self, listener: "Listener", current: CurrentHypothesis, log_odds: np.ndarray) -> np.ndarray:
        """Correct the estimates by the text, for the words that the recording holds."""
        from rescorer.rescoring.listening.confidence import WEIGHTS, audio_features

        features = {name: self.latest_features[name] for name in BESIDE_AUDIO} | {"by_text": log_odds}
        self.latest_features = features = features | audio_features(
            listener, current.context.turn.utterance, current.words
        )
        with_audio = default_weights.weights(WEIGHTS).vector(tuple(features)) @ list(features.values())
        return np.where(features["covered"], with_audio, log_odds)

    def _is_english(self, current: CurrentHypothesis) -> bool:
        if current.passages:
            return current.passages[0].english
        self._language.add(tokens(" ".join(current.words)))
        return self._language.is_english

    def _recurrences(self, words: list[str], is_rare: np.ndarray) -> np.ndarray:
        """Give the log of how often each rare word has come up, since a mishearing seldom comes twice."""
        log_counts = np.zeros(len(words))
        if len(self._rare_words) > MAX_RARE_WORDS:
            self._rare_words.clear()
        for place in np.flatnonzero(is_rare).tolist():
            token = fold_word(words[place])
            log_counts[place] = math.log1p(min(self._rare_words[token], MAX_RECURRENCES))
            self._rare_words[token] += 1
        return log_counts

    def _vote_features(
        self, agreeing: np.ndarray, against: np.ndarray, lacking: np.ndarray, decisions: _Decisions
    ) -> dict[str, np.ndarray]:
        """A word is unchecked if no other recogniser covers it, and disputed if one that does has something else."""
        decided, log_odds, changed, _ = decisions
        votes, disputed = agreeing + against, np.sign(against)
        checked, against_share = np.sign(votes), against / np.maximum(votes, 1)
        nearby = np.convolve(disputed, np.ones(2 * NEARBY + 1))[NEARBY:-NEARBY] - disputed
        change_chances = decided * sigmoid(np.where(changed, log_odds, -log_odds))
        disputes, changes = self._meeting_rates(votes, against, change_chances)
        return {
            "bias": np.ones(len(votes)),
            "unchecked": 1 - checked,
            "agreeing": np.log1p(agreeing),
            "disputed": disputed,
            "against_share": against_share,
            "lacking_share": lacking / np.maximum(votes, 1),
            "alone": disputed * (agreeing == 0),
            "disputed_nearby": np.log1p(nearby),
            "long_dispute": disputed * nearby,
            "decided": decided,
            "against_share if decided": against_share * decided,
            "log_odds": log_odds,
            "log_odds below even": np.minimum(log_odds, 0),
            "log_odds if changed": log_odds * changed,
            "changed": changed,
            "meeting_disputes": disputes * checked,
            "meeting_disputes if disputed": disputes * disputed,
            "meeting_disputes if decided": disputes * decided,
            "meeting_changes": changes * checked,
            "meeting_changes if disputed": changes * disputed,
            "meeting_changes if changed": changes * changed,
        }

    def _meeting_rates(self, votes: np.ndarray, against: np.ndarray, change_chances: np.ndarray) -> tuple[float, float]:
        """Add an utterance, and give the logs of the meeting's rates of disputes and of changes over the usual ones."""
        fading = math.exp(-len(votes) / FADING_WORDS)
        self._compared = fading * self._compared + votes.sum()
        self._disputed = fading * self._disputed + against.sum()
        self._expected_changes = fading * self._expected_changes + change_chances @ against
        disputed_share = (self._disputed + USUAL_DISPUTED_SHARE) / (self._compared + 1)
        change_chance = (self._expected_changes + USUAL_CHANGE_CHANCE) / (self._disputed + 1)
        return math.log(disputed_share / USUAL_DISPUTED_SHARE), math.log(change_chance / USUAL_CHANGE_CHANCE)


def _shape_features(words: list[str], english: bool) -> dict[str, np.ndarray]:
    columns = np.array([_shape(word, english) for word in words]).T
    at_edge = np.zeros(len(words))
    at_edge[0] = at_edge[-1] = 1
    in_short_utterance = np.full(len(words), float(len(words) <= SHORT_UTTERANCE))
    return dict(zip(WordShape._fields, columns, strict=True), at_edge=at_edge, in_short_utterance=in_short_utterance)


def _votes(words: list[str], passages: Sequence[Passage]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count for each word the other recognisers that have it, those that do not, and those that have nothing there."""
    agreeing, against, lacking = np.zeros((3, len(words)))
    for passage in passages:
        owners = [token.first for token in passage.tokens]
        for version in passage.versions.values():
            covered, verdicts = owners[version.first : version.last], np.zeros(len(words))
            verdicts[covered] = 1
            heard = [word.normalised for word in version.words]
            edits = Levenshtein.editops(passage.texts[version.first : version.last], heard)
            verdicts[[covered[edit.src_pos] for edit in edits if edit.tag != "insert"]] = -1
            agreeing += verdicts > 0
            against += verdicts < 0
            lacking[[covered[edit.src_pos] for edit in edits if edit.tag == "delete"]] += 1
    return agreeing, against, lacking


def _decisions(words: list[str], stages: Sequence[Stage]) -> _Decisions:
    decided, margins, changed, is_term = np.zeros((4, len(words)))
    for stage in stages:
        is_final = stage.decided_words == words
        places = range(len(words) + 1) if is_final else aligned_positions(stage.decided_words, words)
        shift = 0
        for candidate_set in stage.sets:
            assert candidate_set.span is not None
            first, size = (
                candidate_set.span.first + shift,
                len(candidate_set.span.candidates[candidate_set.winner].words),
            )
            shift += size - (candidate_set.span.last - candidate_set.span.first)
            chance = float(stage.beliefs(candidate_set)[candidate_set.winner]) if size else 1.0
            log_odds = min(math.log(max(chance, 1e-9) / max(1 - chance, 1e-9)), MAX_LOG_ODDS)
            if candidate_set.winner or log_odds < MAX_LOG_ODDS:
                winning_words = slice(places[first], places[first + size])
                decided[winning_words] = 1.0
                margins[winning_words] = max(log_odds, -MAX_LOG_ODDS)
                changed[winning_words] = candidate_set.winner > 0
                is_term[winning_words] = candidate_set.winner > 0 and not stage.sources
    return _Decisions(decided, margins, changed, is_term)
