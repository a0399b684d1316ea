"""A proposer's round: its candidates are scored, and one is chosen for each stretch of the draft."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rescorer.decision import mbr
from rescorer.decision.advice import Advice, Adviser, Prior
from rescorer.decision.features import lexical_scores, sparse_scores
from rescorer.decision.scorer import Panel
from rescorer.decision.splicing import Replacement, excerpt, spliced
from rescorer.decision.weighing import Weighing
from rescorer.model.weights import GLOSSARY, LEXICAL, Weights
from rescorer.model.word_model import WordModel
from rescorer.proposers.protocol import Draft, Proposal, Proposer, Stretch
from rescorer.records import Hypothesis
from rescorer.search.batch import Batch
from rescorer.search.branches import with_branches
from rescorer.search.candidates import Candidates
from rescorer.text.quick_encoder import QuickEncoder
from rescorer.text.vocabulary import UNK, fingerprint

EXCERPT = 100  # words on each side of a stretch that a user's scorer sees


class ScoredProposals(NamedTuple):
    """A row of `features` a proposal, stretch after stretch."""

    proposals: list[Proposal]
    rows: np.ndarray  # stretch s owns rows[s]:rows[s + 1]
    candidates: Candidates  # the proposals' own words
    batch: Batch
    bounds: np.ndarray  # proposal p owns the batch's bounds[p]:bounds[p + 1]
    features: np.ndarray
    names: tuple[str, ...]


@dataclass(slots=True, eq=False)
class Revision:
    """What one proposer did to an utterance."""

    proposer: Proposer
    before: Draft
    after: Draft
    stretches: list[Stretch]
    scored: ScoredProposals
    advice: Advice | None
    totals: np.ndarray  # of each proposal
    basis: str  # of the weights
    winners: list[int]  # each stretch's, among its proposals

    @property
    def chosen(self) -> list[tuple[Stretch, Proposal]]:
        return [(own, own.proposals[winner]) for own, winner in zip(self.stretches, self.winners, strict=True)]


class Reviser:
    """The steps score and choose, for the proposers of one meeting."""

    def __init__(
        self, word_model: WordModel, panel: Panel, encoder: QuickEncoder, weighing: Weighing, adviser: Adviser | None
    ) -> None:
        self._word_model, self._panel, self._encoder = word_model, panel, encoder
        self._weighing, self._adviser = weighing, adviser

    def revise(self, draft: Draft, proposer: Proposer, stretches: list[Stretch]) -> Revision:
        weighing, sources = self._weighing, draft.sources if proposer.by_recogniser else ()
        own_weights, basis = weighing.proposer_weights(proposer, draft), weighing.basis(proposer.name, sources, False)
        weights = weighing.corrected(own_weights, basis)
        scored = self._score(draft, proposer, stretches, weights)
        totals = scored.features @ weights.vector(scored.names)
        advice = None
        if self._adviser and (advised := weighing.with_pretrained(own_weights, proposer)):
            advised_basis = weighing.basis(proposer.name, sources, True)
            advised = weighing.corrected(advised, advised_basis)
            lexical = partial(_lexical, scored.proposals, scored.batch, scored.bounds)
            prior = Prior(scored.features, scored.names, totals, lexical)
            if advice := self._adviser.on_stretches(draft, stretches, prior, advised):
                totals, weights, basis = advice.totals, advice.weights, advised_basis
        candidates, winners, replacements = scored.candidates, [], []
        for stretch, first, last in zip(stretches, scored.rows, scored.rows[1:], strict=False):
            rows = np.arange(first, last)
            winner, posteriors = mbr.choose(totals[rows], weights.mbr, candidates.tokens, candidates.offsets, rows)
            sure = candidates.by_word(first + winner, mbr.calibrated(posteriors, weights.calibration))
            replacements.append(Replacement(stretch.first, stretch.last, stretch.proposals[winner], sure))
            winners.append(winner)
        return Revision(
            proposer, draft, spliced(draft, replacements), stretches, scored, advice, totals, basis, winners
        )

    def _score(self, draft: Draft, proposer: Proposer, stretches: list[Stretch], weights: Weights) -> ScoredProposals:
        proposals = [proposal for stretch in stretches for proposal in stretch.proposals]
        sizes = [len(stretch.proposals) for stretch in stretches]
        candidates = Candidates([Hypothesis(" ".join(p.words)) for p in proposals], draft.context.turn, self._encoder)
        batch, bounds = self._batch(draft, stretches, sizes, candidates)
        prediction = self._word_model.predict(batch, bonuses=proposer.defaults.dense.get(GLOSSARY) != 0)
        summed = np.add.reduceat(np.column_stack([batch.word == UNK, prediction.features]), bounds[:-1])
        rows = np.cumsum([0, *sizes])
        is_first = np.isin(np.arange(len(proposals)), rows)
        columns = [np.array([p.evidence for p in proposals], float), is_first, np.diff(candidates.offsets), summed]
        columns.append(_lexical(proposals, batch, bounds, weights))
        if self._panel.names:
            columns.append(np.concatenate([self._opinions(draft, stretch) for stretch in stretches]))
        names = (
            *proposer.evidence,
            "first",
            "words",
            "unknown",
            *self._word_model.features,
            LEXICAL,
            *self._panel.names,
        )
        return ScoredProposals(proposals, rows, candidates, batch, bounds, np.column_stack(columns), names)

    def _batch(
        self, draft: Draft, stretches: list[Stretch], sizes: list[int], candidates: Candidates
    ) -> tuple[Batch, np.ndarray]:
        model = self._word_model.model
        whole = Candidates([Hypothesis(" ".join(draft.words), draft.times)], draft.context.turn, self._encoder)
        trunk, _ = whole.tree(draft.context, model.timed, model.by_start)
        firsts = whole.token_places(0, np.repeat([stretch.first for stretch in stretches], sizes))
        lasts = whole.token_places(0, np.repeat([stretch.last for stretch in stretches], sizes))
        return with_branches(trunk, candidates.tokens, candidates.offsets, firsts, lasts)

    def _opinions(self, draft: Draft, stretch: Stretch) -> np.ndarray:
        """The users' scorers see a stretch as a list: the draft with each proposal in it."""
        hypotheses = [
            Hypothesis(" ".join(excerpt(draft, stretch, proposal, EXCERPT, EXCERPT))) for proposal in stretch.proposals
        ]
        return self._panel.scores(draft.context.turn.utterance, hypotheses)


def _lexical(proposals: list[Proposal], batch: Batch, bounds: np.ndarray, weights: Weights) -> np.ndarray:
    """The weights of each proposal's words, bigrams and habits."""
    if not len(weights.keys):
        return np.zeros(len(proposals))
    return np.add.reduceat(lexical_scores(batch, weights), bounds[:-1]) + habit_scores(proposals, weights)


def habit_keys(proposals: list[Proposal]) -> tuple[np.ndarray, np.ndarray]:
    """The hash of each habit, and the row of the proposal that has it."""
    keys = np.array([fingerprint(habit) for proposal in proposals for habit in proposal.habits], np.uint64)
    return keys, np.repeat(np.arange(len(proposals)), [len(proposal.habits) for proposal in proposals])


def habit_scores(proposals: list[Proposal], weights: Weights) -> np.ndarray:
    keys, rows = habit_keys(proposals)
    return np.bincount(rows, sparse_scores(keys[:, None], weights.keys, weights.values), len(proposals))
