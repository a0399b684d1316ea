"""Score the shortlisted candidates of a list, of terms or of corrections against the recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.marks import is_transcribed
from rescorer.core.text.alignment import common_affixes
from rescorer.core.text.unspaced import words_and_characters
from rescorer.lm.weights import AUDIO_FEATURES
from rescorer.rescoring.listening.listener import Listener
from rescorer.rescoring.stage import CandidateSet, Stage, StageScorer

BEAM, MAX_CANDIDATES = 8.0, 5  # The beam is in log posterior below the best candidate.
MAX_WORDS = 150  # Whisper cannot take a longer text.
MAX_GAIN = 15.0  # A larger difference in log probability says nothing more.


class Choice(NamedTuple):
    """Holds the wordings that could stand for words[first:last] of an utterance. The first is those words."""

    words: Sequence[str]
    first: int
    last: int
    wordings: list[Sequence[str]]


class AcousticScorer(StageScorer):
    """Gives zeros where there is no recording, so that all of a run's stages have the same features."""

    features = AUDIO_FEATURES

    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener

    def scores(
        self, stage: Stage, shortlists: list[np.ndarray], totals: np.ndarray, weights: np.ndarray
    ) -> np.ndarray | None:
        if stage.generator and (stage.generator.rule_weights or stage.generator.listens):
            return None
        if not stage.generator and is_transcribed(stage.encoded.turn.utterance):  # Its scores are Whisper's already.
            return np.zeros((len(totals), len(self.features)))
        scores = np.zeros((len(totals), len(self.features)))
        for candidate_set in stage.sets if self._listener else ():
            if len(places := _shortlist(totals[candidate_set.rows])) > 1:
                scored = self._scored(stage, _choice_of(stage, candidate_set, places))
                scores[candidate_set.rows] = scored.min(axis=0)  # What was not scored must not win by that.
                scores[candidate_set.rows.start + places] = scored
        return scores

    def _scored(self, stage: Stage, choice: Choice) -> np.ndarray:
        assert self._listener is not None
        acoustics, utterance = self._listener.acoustics, stage.encoded.turn.utterance
        slot = self._listener.placement.slot(utterance, choice.words, choice.first, choice.last)
        if slot is None or max(len(slot.heard), *map(len, choice.wordings)) > MAX_WORDS:
            return np.zeros((len(choice.wordings), len(self.features)))
        # Whisper finds any rare spelling unlikely. With it in the prompt, only its sound counts.
        is_spelling = stage.generator is not None and not stage.generator.by_recogniser
        prompt = ", ".join(" ".join(wording).strip(".,?!") for wording in choice.wordings[1:]) * is_spelling
        texts = [slot.filled(wording) for wording in choice.wordings]
        fits = np.array([acoustics.fit(slot.heard, text, prompt).total for text in texts])
        distances = np.array([acoustics.distance(slot.heard, text) for text in texts])
        gains, nearer = (fits - fits[0]).clip(-MAX_GAIN, MAX_GAIN), distances[0] - distances
        # Such scores favour shorter text, so leaving words out gains only if Whisper's own hearing agrees.
        is_unsupported = (np.array(list(map(len, texts))) < len(texts[0])) & (nearer <= 0) & (not is_spelling)
        gains = np.where(is_unsupported, np.minimum(gains, 0), gains)
        return np.column_stack([gains * (not is_spelling), nearer * (not is_spelling), gains * is_spelling])


def _shortlist(totals: np.ndarray) -> np.ndarray:
    """Give the first candidate, and then the likeliest others."""
    places = np.argsort(-totals, kind="stable")[:MAX_CANDIDATES]
    return np.append(0, places[(places > 0) & (totals[places] >= totals.max() - BEAM)])


def _choice_of(stage: Stage, candidate_set: CandidateSet, places: np.ndarray) -> Choice:
    if (span := candidate_set.span) and stage.current:
        return Choice(stage.current.words, span.first, span.last, [span.candidates[place].words for place in places])
    hypotheses = stage.encoded.kept_hypotheses()
    first, *others = texts = [words_and_characters(hypotheses[place].text) for place in places]
    before, after = np.min([common_affixes(first, other) for other in others], axis=0).tolist()
    return Choice(first, before, len(first) - after, [text[before : len(text) - after] for text in texts])
