"""Tuning the choice among a decoder's own hypotheses."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.lm.weights import CHANGE_NOTHING, Weights
from rescorer.metrics.pairing import scored_words
from rescorer.rescoring import mbr
from rescorer.rescoring.contests import list_contest
from rescorer.rescoring.decoder_profile import signature_of
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.tuning import fitting
from rescorer.rescoring.tuning.lists import DevList, Lists
from rescorer.rescoring.tuning.objective import Recipe

RECIPE = Recipe(sparse_penalties=(1.0, 0.3))


class _Detail(NamedTuple):
    """What the confidences and the decoder's signature need of a list."""

    texts: list[str]
    reference: list[str]
    probs: np.ndarray
    parent: np.ndarray
    leaves: np.ndarray
    statistics: np.ndarray


class DecoderLists:
    """Of the decisions that had a choice, each given with its reference words.

    With `advised`, a list is the hypotheses that the pretrained model has read, with its features too.
    """

    def __init__(self, found: Iterable[tuple[Decision, list[str]]] = (), advised: bool = False) -> None:
        self._advised = advised
        self._details: list[_Detail] = []
        self._entries: list[DevList] = []
        self._names: tuple[str, ...] = ()
        for decision, reference in found:
            self.add(decision, reference)

    def add(self, decision: Decision, reference: list[str]) -> None:
        encoded, scored = decision.listed.encoded, decision.scored
        advice = decision.advice if self._advised else None
        if (candidate_set := list_contest(decision, self._advised)) is None:
            return
        rows = candidate_set.rows
        kept, leaves, self._names = encoded.kept[rows], scored.leaves[rows], (advice or scored).names
        texts = [encoded.hypotheses[h].text for h in kept]
        errors = [Levenshtein.distance(words, reference) for words in candidate_set.texts]
        features, arrays = (advice or scored).features[rows], (encoded.tokens, encoded.offsets, kept)
        self._entries.append(
            DevList(str(decision.result.meeting), features, errors, candidate_set.differences, *arrays)
        )
        tree = scored.prediction.probs, scored.batch.parent, leaves
        self._details.append(_Detail(texts, reference, *tree, decision.listed.statistics))

    @cached_property
    def lists(self) -> Lists | None:
        """Once all have been added."""
        return Lists(self._entries, self._names) if self._entries else None

    def tuned(self, lexical: bool) -> tuple[Weights, dict[str, Any]]:
        """The weights, and how they did on held-out folds."""
        assert self.lists is not None
        fit = fitting.fitted_weights(self.lists, RECIPE if lexical else RECIPE._replace(sparse_penalties=()))
        report = fitting.report(self.lists, fit.rows)
        if report["changes nothing"]:
            return fitting.changing_nothing(self.lists), report
        calibration = self._calibration(fit.rows - self.lists.firsts, fit.posteriors)
        signature = signature_of(np.array([detail.statistics for detail in self._details]))
        return replace(fit.weights, calibration=calibration, signature=signature), report

    def _calibration(self, winners: np.ndarray, posteriors: list[np.ndarray]) -> list[float]:
        inputs, right = [np.zeros((0, mbr.INPUTS))], [np.zeros(0)]
        for detail, winner, sure in zip(self._details, winners, posteriors, strict=True):
            words = scored_words(detail.texts[winner])
            if len(words) == len(sure):
                inputs.append(mbr.confidence_inputs(sure, detail.probs, detail.parent, detail.leaves[winner]))
                right.append(fitting.right_words(words, detail.reference))
        return fitting.calibration(np.concatenate(inputs), np.concatenate(right), CHANGE_NOTHING.calibration_vector)
