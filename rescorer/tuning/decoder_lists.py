"""Tuning the choice among a decoder's own hypotheses."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.decision import mbr
from rescorer.decision.contests import list_contest
from rescorer.decision.decoder_profile import signature_of
from rescorer.decision.pipeline import Decision
from rescorer.evaluation.pairing import scored_words
from rescorer.model.weights import CHANGE_NOTHING, Weights
from rescorer.tuning import fitting
from rescorer.tuning.lists import DevList, Lists
from rescorer.tuning.objective import Recipe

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
        candidates, scored = decision.listed.candidates, decision.scored
        advice = decision.advice if self._advised else None
        if (contest := list_contest(decision, self._advised)) is None:
            return
        rows = contest.rows
        kept, leaves, self._names = candidates.kept[rows], scored.leaves[rows], (advice or scored).names
        texts = [candidates.hypotheses[h].text for h in kept]
        errors = [Levenshtein.distance(words, reference) for words in contest.wordings]
        features, arrays = (advice or scored).features[rows], (candidates.tokens, candidates.offsets, kept)
        self._entries.append(DevList(str(decision.result.meeting), features, errors, contest.differences, *arrays))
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
        account = fitting.account(self.lists, fit.rows)
        if account["changes nothing"]:
            return fitting.changing_nothing(self.lists), account
        calibration = self._calibration(fit.rows - self.lists.firsts, fit.posteriors)
        signature = signature_of(np.array([detail.statistics for detail in self._details]))
        return replace(fit.weights, calibration=calibration, signature=signature), account

    def _calibration(self, winners: np.ndarray, posteriors: list[np.ndarray]) -> list[float]:
        inputs, right = [np.zeros((0, mbr.INPUTS))], [np.zeros(0)]
        for detail, winner, sure in zip(self._details, winners, posteriors, strict=True):
            words = scored_words(detail.texts[winner])
            if len(words) == len(sure):
                inputs.append(mbr.confidence_inputs(sure, detail.probs, detail.parent, detail.leaves[winner]))
                right.append(fitting.right_words(words, detail.reference))
        return fitting.calibration(np.concatenate(inputs), np.concatenate(right), CHANGE_NOTHING.calibration_vector)
