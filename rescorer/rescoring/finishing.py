"""Add to a result what only the user sees: calibrated confidences, doubts, and borrowed speakers and times."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from rescorer.combination.borrowing import Borrower
from rescorer.combination.first_pass import moved_onto
from rescorer.combination.secondary import Passage
from rescorer.core.marks import with_doubts
from rescorer.core.records import Utterance
from rescorer.core.text.frequency import EnglishDetector
from rescorer.core.text.tokenise import tokens
from rescorer.rescoring import results
from rescorer.rescoring.candidate_set import Stage
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.confidence import ConfidenceEstimator
from rescorer.rescoring.doubts import doubts_of


class Finisher:
    """Finishes the results of one meeting."""

    def __init__(self, with_doubts: bool) -> None:
        self.borrower, self.confidence = Borrower(), ConfidenceEstimator()
        self._with_doubts = with_doubts
        self._detector: EnglishDetector | None = None  # Lists need none, and it takes a while to load.
        self._meeting: str | None = None

    def finished(
        self, result: Utterance, given: Utterance, stages: Sequence[Stage], edited: CurrentHypothesis
    ) -> Utterance:
        passages = moved_onto(list(edited.passages), edited.words)
        result = self.with_doubts(result, given, stages)
        if given.hypotheses is None and given.lattice is None and edited.words:
            spans = [stage for stage in stages if stage.generator]
            is_english = self._is_english(edited, passages)
            found, is_doubted = self.confidence.confidences(edited.words, passages, spans, is_english)
            if results.has_confidences(given):  # The recogniser's own confidence stays where nothing speaks against it.
                found = np.where(is_doubted, found, edited.confidences).tolist()
            by_word = results.respaced(dataclasses.replace(edited, confidences=found), given).confidences
            result = replace(result, confidences=by_word)
        if passages:
            result, self._meeting = self.borrower.completed(result, passages), result.meeting
        return result

    def with_doubts(self, result: Utterance, given: Utterance, stages: Sequence[Stage]) -> Utterance:
        """Add the doubts, if the user has asked for them."""
        if not self._with_doubts:
            return result
        doubts = doubts_of(stages, result.text or "", result.confidences if results.has_confidences(given) else None)
        return with_doubts(result, doubts)

    def _is_english(self, edited: CurrentHypothesis, passages: Sequence[Passage]) -> bool:
        if passages:
            return passages[0].english
        self._detector = self._detector or EnglishDetector()
        self._detector.add(tokens(" ".join(edited.words)))
        return self._detector.is_english

    def tell_user(self) -> None:
        self.borrower.tell_user(self._meeting)
