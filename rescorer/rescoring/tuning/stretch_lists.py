"""Tuning the choice among a proposer's candidates. Each stretch is a list."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_words
from rescorer.lm.weights import Weights
from rescorer.rescoring import mbr
from rescorer.rescoring.candidates.protocol import CandidateGenerator
from rescorer.rescoring.contests import stretch_contests
from rescorer.rescoring.neural import Advice
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.revising import Revision, ScoredProposals
from rescorer.rescoring.tuning import fitting
from rescorer.rescoring.tuning.lists import DevList, Lists
from rescorer.rescoring.tuning.objective import Recipe

RECIPE = Recipe(sparse_penalties=(3.0, 1.0), dense_penalty=5.0, headroom=2.0)
REACH = 25  # tokens on each side of a stretch within which its errors are counted


class StretchLists:
    """Of one proposer's revisions. Each decision is given with its reference words. See `DecoderLists` on `advised`."""

    def __init__(
        self, found: Iterable[tuple[Decision, list[str]]], generator: type[CandidateGenerator], advised: bool = False
    ) -> None:
        self._generator, self._advised = generator, advised
        self._defaults = generator.neural_weights.applied(generator.defaults) if advised else generator.defaults
        self._sources: dict[str, None] = {}
        self._right: list[np.ndarray] = []  # by row: which of the proposal's tokens are right
        self._entries: list[DevList] = []
        self._names: tuple[str, ...] = ()
        for decision, reference in found:
            self.add(decision, reference)

    def add(self, decision: Decision, reference: list[str]) -> None:
        for revision in decision.revisions:
            if type(revision.generator) is self._generator and (revision.advice or not self._advised):
                self._entries += self._lists_of(revision, normalised_words(reference), str(decision.result.meeting))
                self._sources |= dict.fromkeys(revision.before.sources)
                self._names = self._evidence(revision).names

    @cached_property
    def lists(self) -> Lists | None:
        """Once all have been added."""
        return Lists(self._entries, self._names) if self._entries else None

    def tuned(self, lexical: bool) -> tuple[Weights, dict[str, Any]]:
        """The weights, and how they did on held-out folds. With too little to learn from, the defaults stay."""
        lists, defaults = self.lists, self._defaults
        assert lists is not None
        fit = fitting.fitted_weights(lists, RECIPE if lexical else RECIPE._replace(sparse_penalties=()))
        totals = lists.dense @ lists.vector(defaults.dense)
        untuned = fitting.Fit(defaults, *lists.decide(totals, defaults.mbr), totals)
        if not fitting.clearly_better(lists, fit.rows, untuned.rows):
            fit = untuned
        report = fitting.report(lists, fit.rows)
        if fit is untuned:
            report["changes nothing"] = report["held-out errors"] > report["first-pass errors"]
        constant = np.array(lists.names)[~lists.dense.any(axis=0)]
        never_varied = {name: w for name, w in defaults.dense.items() if name in constant or name not in lists.names}
        fixed = {name: defaults.dense[name] for name in self._generator.fixed}
        weights = replace(
            fit.weights,
            dense=never_varied | fit.weights.dense | fixed,
            calibration=self.calibration(fit.rows, fit.posteriors),
        )
        if report["changes nothing"]:
            weights = fitting.changing_nothing(lists)
            weights = replace(weights, dense=weights.dense | fixed, calibration=defaults.calibration)
        return replace(weights, sources=list(self._sources)), report

    def calibration(self, rows: np.ndarray, posteriors: list[np.ndarray]) -> list[float]:
        pairs = [(sure, self._right[row]) for row, sure in zip(rows, posteriors, strict=True)]
        same_tokens = [(sure, right) for sure, right in pairs if len(sure) == len(right)] or [
            (np.zeros(0), np.zeros(0))
        ]
        sure, right = map(np.concatenate, zip(*same_tokens, strict=True))
        inputs = np.column_stack([np.ones(len(sure)), mbr.logits(sure)])
        return fitting.calibration(inputs, right, np.array(self._defaults.calibration))

    def _evidence(self, revision: Revision) -> Advice | ScoredProposals:
        return revision.advice if self._advised and revision.advice else revision.scored

    def _lists_of(self, revision: Revision, reference: list[str], meeting: str) -> Iterator[DevList]:
        scored, features = revision.scored, self._evidence(revision).features
        keys, candidate_sets = stretch_contests(revision, self._advised)
        places = aligned_positions(keys, reference)
        for candidate_set in candidate_sets:
            texts, said, start = in_context(
                keys, candidate_set.first, candidate_set.last, candidate_set.texts, reference, places
            )
            for text, own in zip(texts, candidate_set.texts, strict=True):
                self._right.append(fitting.right_words(text, said)[start:][: len(own)])
            errors = stretch_errors(texts, said, self._generator.change_cost)
            arrays = scored.encoded.tokens, scored.encoded.offsets, candidate_set.rows
            yield DevList(meeting, features[candidate_set.rows], errors, candidate_set.differences, *arrays)


def in_context(
    keys: list[str], first: int, last: int, texts: list[list[str]], reference: list[str], places: np.ndarray
) -> tuple[list[list[str]], list[str], int]:
    """Each wording for keys[first:last] among its neighbours; the reference for that; and the wordings' place."""
    start, end = max(first - REACH, 0), min(last + REACH, len(keys))
    texts = [[*keys[start:first], *own, *keys[last:end]] for own in texts]
    return texts, reference[places[start] if keys else 0 : places[end]], first - start


def stretch_errors(texts: list[list[str]], said: list[str], change_cost: float) -> list[float]:
    """`change_cost` is added for a change that mends nothing."""
    first, *others = (Levenshtein.distance(text, said) for text in texts)
    return [first, *(count + change_cost * (count >= first) for count in others)]
