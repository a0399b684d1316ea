"""Tuning the choice among a proposer's candidates. Each stretch is a list."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.components import REGISTRY
from rescorer.decision import mbr
from rescorer.decision.features import lexical_keys
from rescorer.decision.pipeline import Decision
from rescorer.decision.revising import Revision, habit_keys
from rescorer.model.weights import Weights
from rescorer.proposers.protocol import Proposer
from rescorer.text.wording import keys_in, wording
from rescorer.tuning import fitting
from rescorer.tuning.lists import DevList, Lists, sparse_differences
from rescorer.tuning.objective import Recipe

RECIPE = Recipe(sparse_penalties=(3.0, 1.0), dense_penalty=5.0, headroom=2.0)
REACH = 25  # tokens on each side of a stretch within which its errors are counted


class StretchLists:
    """Of one proposer's revisions. Each decision is given with its reference words."""

    def __init__(self, found: Iterable[tuple[Decision, list[str]]], proposer: type[Proposer]) -> None:
        self._defaults = proposer.defaults
        self._sources: dict[str, None] = {}
        self._right: list[np.ndarray] = []  # by row: which of the proposal's tokens are right
        entries: list[DevList] = []
        for decision, reference in found:
            for revision in decision.revisions:
                if type(revision.proposer) is proposer:
                    entries += self._entries(revision, keys_in(reference), str(decision.result.meeting))
                    self._sources |= dict.fromkeys(revision.before.sources)
                    names = revision.scored.names
        self.lists = Lists(entries, names) if entries else None

    def tuned(self, lexical: bool) -> tuple[Weights, dict[str, Any]]:
        """The weights, and how they did on held-out folds. With too little to learn from, the defaults stay."""
        lists, defaults = self.lists, self._defaults
        assert lists is not None
        fit = fitting.fitted_weights(lists, REGISTRY, RECIPE if lexical else RECIPE._replace(sparse_penalties=()))
        untuned = fitting.Fit(defaults, *lists.decide(lists.dense @ lists.vector(defaults.dense), defaults.mbr))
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

    def _entries(self, revision: Revision, reference: list[str], meeting: str) -> Iterator[DevList]:
        scored, tokens = revision.scored, wording(revision.before.words)
        keys, firsts = [token.key for token in tokens], [token.first for token in tokens]
        places = _reference_places(keys, reference)
        lexical = lexical_keys(scored.batch)
        for stretch, low, high in zip(revision.stretches, scored.rows, scored.rows[1:], strict=False):
            first, last = np.searchsorted(firsts, [stretch.first, stretch.last])
            start, end = max(first - REACH, 0), min(last + REACH, len(keys))
            said, errors = reference[places[start] if start else 0 : places[end]], []
            for proposal in stretch.proposals:
                own = keys_in(proposal.words)
                text = [*keys[start:first], *own, *keys[last:end]]
                errors.append(Levenshtein.distance(text, said))
                self._right.append(fitting.right_words(text, said)[first - start :][: len(own)])
            rows = np.arange(high - low)
            own_keys = lexical[scored.bounds[low] : scored.bounds[high]]
            owners = np.repeat(rows, np.diff(scored.bounds[low : high + 1]) * lexical.shape[1])
            habits, with_habit = habit_keys(stretch.proposals)
            differences = sparse_differences(np.append(own_keys, habits), np.append(owners, with_habit), len(rows))
            arrays = scored.candidates.tokens, scored.candidates.offsets, low + rows
            yield DevList(meeting, scored.features[low:high], errors, differences, *arrays)


def _reference_places(keys: list[str], reference: list[str]) -> np.ndarray:
    """For each place between tokens, the same place in the reference."""
    places = np.zeros(len(keys) + 1, int)
    for block in Levenshtein.opcodes(keys, reference):
        steps = np.arange(block.src_end - block.src_start)
        places[block.src_start : block.src_end] = np.minimum(block.dest_start + steps, block.dest_end)
    places[-1] = len(reference)
    return places
