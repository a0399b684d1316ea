"""Tuning the choice among a proposer's candidates. Each stretch is a list."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.decision import mbr
from rescorer.decision.advice import Advice
from rescorer.decision.features import lexical_keys
from rescorer.decision.pipeline import Decision
from rescorer.decision.revising import Revision, ScoredProposals, habit_keys
from rescorer.model.weights import Weights
from rescorer.proposers.protocol import Proposer
from rescorer.text.wording import keys_in, wording
from rescorer.tuning import fitting
from rescorer.tuning.lists import DevList, Lists, rows_to_tune, sparse_differences
from rescorer.tuning.objective import Recipe

RECIPE = Recipe(sparse_penalties=(3.0, 1.0), dense_penalty=5.0, headroom=2.0)
REACH = 25  # tokens on each side of a stretch within which its errors are counted


class StretchLists:
    """Of one proposer's revisions. Each decision is given with its reference words. See `DecoderLists` on `advised`."""

    def __init__(
        self, found: Iterable[tuple[Decision, list[str]]], proposer: type[Proposer], advised: bool = False
    ) -> None:
        self._proposer, self._advised = proposer, advised
        self._defaults = proposer.blend.applied(proposer.defaults) if advised else proposer.defaults
        self._sources: dict[str, None] = {}
        self._right: list[np.ndarray] = []  # by row: which of the proposal's tokens are right
        self._entries: list[DevList] = []
        self._names: tuple[str, ...] = ()
        for decision, reference in found:
            self.add(decision, reference)

    def add(self, decision: Decision, reference: list[str]) -> None:
        for revision in decision.revisions:
            if type(revision.proposer) is self._proposer and (revision.advice or not self._advised):
                self._entries += self._lists_of(revision, keys_in(reference), str(decision.result.meeting))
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
        account = fitting.account(lists, fit.rows)
        if fit is untuned:
            account["changes nothing"] = account["held-out errors"] > account["first-pass errors"]
        constant = np.array(lists.names)[~lists.dense.any(axis=0)]
        never_varied = {name: weight for name, weight in defaults.dense.items() if name in constant}
        weights = replace(
            fit.weights, dense=never_varied | fit.weights.dense, calibration=self.calibration(fit.rows, fit.posteriors)
        )
        if account["changes nothing"]:
            weights = replace(fitting.changing_nothing(lists), calibration=defaults.calibration)
        return replace(weights, sources=list(self._sources)), account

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
        scored, tokens = revision.scored, wording(revision.before.words)
        keys, firsts = [token.key for token in tokens], [token.first for token in tokens]
        places = _reference_places(keys, reference)
        lexical = lexical_keys(scored.batch)
        for stretch, low, high in zip(revision.stretches, scored.rows, scored.rows[1:], strict=False):
            if not len(rows := rows_to_tune(range(low, high), revision.advice, self._advised)):
                continue
            proposals = [scored.proposals[row] for row in rows]
            first, last = np.searchsorted(firsts, [stretch.first, stretch.last])
            start, end = max(first - REACH, 0), min(last + REACH, len(keys))
            said, errors = reference[places[start] if start else 0 : places[end]], []
            for proposal in proposals:
                own = keys_in(proposal.words)
                text = [*keys[start:first], *own, *keys[last:end]]
                errors.append(Levenshtein.distance(text, said))
                self._right.append(fitting.right_words(text, said)[first - start :][: len(own)])
            own_keys = np.concatenate([lexical[scored.bounds[row] : scored.bounds[row + 1]] for row in rows])
            owners = np.repeat(np.arange(len(rows)), (scored.bounds[rows + 1] - scored.bounds[rows]) * lexical.shape[1])
            habits, with_habit = habit_keys(proposals)
            differences = sparse_differences(np.append(own_keys, habits), np.append(owners, with_habit), len(rows))
            arrays = scored.candidates.tokens, scored.candidates.offsets, rows
            yield DevList(meeting, self._evidence(revision).features[rows], errors, differences, *arrays)


def _reference_places(keys: list[str], reference: list[str]) -> np.ndarray:
    """For each place between tokens, the same place in the reference."""
    places = np.zeros(len(keys) + 1, int)
    for block in Levenshtein.opcodes(keys, reference):
        steps = np.arange(block.src_end - block.src_start)
        places[block.src_start : block.src_end] = np.minimum(block.dest_start + steps, block.dest_end)
    places[-1] = len(reference)
    return places
