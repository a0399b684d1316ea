"""Tuning the choice among a decoder's own hypotheses."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.compiled import compiled
from rescorer.components import REGISTRY
from rescorer.decision import mbr
from rescorer.decision.decoder_profile import signature_of
from rescorer.decision.features import lexical_keys
from rescorer.decision.pipeline import Decision
from rescorer.evaluation.pairing import scored_words
from rescorer.model.weights import CHANGE_NOTHING, Weights
from rescorer.tuning import fitting
from rescorer.tuning.lists import DevList, Lists, sparse_differences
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
    """Of the decisions that had a choice, each given with its reference words."""

    def __init__(self, found: Iterable[tuple[Decision, list[str]]]) -> None:
        self._details: list[_Detail] = []
        entries = []
        for decision, reference in found:
            candidates, scored = decision.listed.candidates, decision.scored
            if len(candidates.kept) < 2:
                continue
            texts = [hypothesis.text for hypothesis in candidates.kept_hypotheses()]
            errors = [Levenshtein.distance(scored_words(text), reference) for text in texts]
            tokens, owners = _along_paths(scored.batch.parent, scored.batch.position, scored.leaves)
            keys = lexical_keys(scored.batch)[tokens]
            differences = sparse_differences(keys.ravel(), np.repeat(owners, keys.shape[1]), len(texts))
            arrays = candidates.tokens, candidates.offsets, candidates.kept
            entries.append(DevList(str(decision.result.meeting), scored.features, errors, differences, *arrays))
            tree = scored.prediction.probs, scored.batch.parent, scored.leaves
            self._details.append(_Detail(texts, reference, *tree, decision.listed.statistics))
        self.lists = Lists(entries, scored.names) if entries else None

    def tuned(self, lexical: bool) -> tuple[Weights, dict[str, Any]]:
        """The weights, and how they did on held-out folds."""
        assert self.lists is not None
        fit = fitting.fitted_weights(self.lists, REGISTRY, RECIPE if lexical else RECIPE._replace(sparse_penalties=()))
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


@compiled
def _along_paths(parent: np.ndarray, position: np.ndarray, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each hypothesis's tokens in the batch, and the hypothesis that each belongs to."""
    count = (position[leaves] + 1).sum()
    tokens, owners = np.empty(count, np.int64), np.empty(count, np.int64)
    for h in range(len(leaves)):
        at = leaves[h]
        while at >= 0:
            count -= 1
            tokens[count], owners[count], at = at, h, parent[at]
    return tokens, owners
