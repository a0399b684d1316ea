"""A proposer's round: its candidates are scored, and one is chosen for each stretch of the draft."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Hypothesis
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.core.text.vocabulary import UNK, fingerprint
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.branches import with_branches
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import GLOSSARY, LEXICAL, Weights
from rescorer.lm.word_model import WordModel
from rescorer.rescoring import mbr
from rescorer.rescoring.candidates.protocol import Candidate, CandidateGenerator, CurrentHypothesis, Span
from rescorer.rescoring.features import lexical_scores, sparse_scores
from rescorer.rescoring.neural import Advice, Adviser, Prior
from rescorer.rescoring.scorer import ExternalScorers
from rescorer.rescoring.splicing import Replacement, excerpt, spliced
from rescorer.rescoring.weight_selection import WeightSelector

EXCERPT = 100  # words on each side of a stretch that a user's scorer sees


class ScoredProposals(NamedTuple):
    """A row of `features` a proposal, stretch after stretch."""

    candidates: list[Candidate]
    rows: np.ndarray  # stretch s owns rows[s]:rows[s + 1]
    encoded: EncodedHypotheses  # the proposals' own words
    batch: Batch
    bounds: np.ndarray  # proposal p owns the batch's bounds[p]:bounds[p + 1]
    features: np.ndarray
    names: tuple[str, ...]


@dataclass(slots=True, eq=False)
class Revision:
    """What one proposer did to an utterance."""

    generator: CandidateGenerator
    before: CurrentHypothesis
    after: CurrentHypothesis
    spans: list[Span]
    scored: ScoredProposals
    advice: Advice | None
    totals: np.ndarray  # of each proposal
    setup_key: str  # of the weights
    winners: list[int]  # each stretch's, among its proposals

    @property
    def chosen(self) -> list[tuple[Span, Candidate]]:
        return [(own, own.candidates[winner]) for own, winner in zip(self.spans, self.winners, strict=True)]


class Reviser:
    """The steps score and choose, for the proposers of one meeting."""

    def __init__(
        self,
        word_model: WordModel,
        scorers: ExternalScorers,
        encoder: QuickEncoder,
        selector: WeightSelector,
        adviser: Adviser | None,
    ) -> None:
        self._word_model, self._scorers, self._encoder = word_model, scorers, encoder
        self._selector, self._adviser = selector, adviser

    def revise(self, current: CurrentHypothesis, generator: CandidateGenerator, spans: list[Span]) -> Revision:
        selector, sources = self._selector, current.sources if generator.by_recogniser else ()
        own_weights, setup_key = (
            selector.span_weights(generator, current),
            selector.setup_key(generator.name, sources, False),
        )
        weights = selector.corrected(own_weights, setup_key)
        scored = self._score(current, generator, spans, weights)
        totals = scored.features @ weights.vector(scored.names)
        advice = None
        if self._adviser and (advised := selector.with_pretrained(own_weights, generator)):
            neural_key = selector.setup_key(generator.name, sources, True)
            advised = selector.corrected(advised, neural_key)
            lexical = partial(_lexical, scored.candidates, scored.batch, scored.bounds)
            prior = Prior(scored.features, scored.names, totals, lexical)
            if advice := self._adviser.on_stretches(current, spans, prior, advised):
                totals, weights, setup_key = advice.totals, advice.weights, neural_key
        encoded, winners, replacements = scored.encoded, [], []
        for span, first, last in zip(spans, scored.rows, scored.rows[1:], strict=False):
            rows = np.arange(first, last)
            winner, posteriors = mbr.choose(totals[rows], weights.mbr, encoded.tokens, encoded.offsets, rows)
            sure = encoded.by_word(first + winner, mbr.calibrated(posteriors, weights.calibration))
            replacements.append(Replacement(span.first, span.last, span.candidates[winner], sure))
            winners.append(winner)
        return Revision(
            generator, current, spliced(current, replacements), spans, scored, advice, totals, setup_key, winners
        )

    def _score(
        self, current: CurrentHypothesis, generator: CandidateGenerator, spans: list[Span], weights: Weights
    ) -> ScoredProposals:
        candidates = [candidate for span in spans for candidate in span.candidates]
        sizes = [len(span.candidates) for span in spans]
        encoded = EncodedHypotheses(
            [Hypothesis(" ".join(p.words)) for p in candidates], current.context.turn, self._encoder
        )
        batch, bounds = self._batch(current, spans, sizes, encoded)
        prediction = self._word_model.predict(batch, bonuses=generator.defaults.dense.get(GLOSSARY) != 0)
        summed = np.add.reduceat(np.column_stack([batch.word == UNK, prediction.features]), bounds[:-1])
        rows = np.cumsum([0, *sizes])
        is_first = np.isin(np.arange(len(candidates)), rows)
        columns = [np.array([p.evidence for p in candidates], float), is_first, np.diff(encoded.offsets), summed]
        columns.append(_lexical(candidates, batch, bounds, weights))
        if self._scorers.names:
            columns.append(np.concatenate([self._opinions(current, span) for span in spans]))
        names = (
            *generator.evidence,
            "first",
            "words",
            "unknown",
            *self._word_model.features,
            LEXICAL,
            *self._scorers.names,
        )
        return ScoredProposals(candidates, rows, encoded, batch, bounds, np.column_stack(columns), names)

    def _batch(
        self, current: CurrentHypothesis, spans: list[Span], sizes: list[int], encoded: EncodedHypotheses
    ) -> tuple[Batch, np.ndarray]:
        model = self._word_model.model
        whole = EncodedHypotheses(
            [Hypothesis(" ".join(current.words), current.times)], current.context.turn, self._encoder
        )
        trunk, _ = whole.tree(current.context, model.timed, model.by_start)
        firsts = whole.token_places(0, np.repeat([span.first for span in spans], sizes))
        lasts = whole.token_places(0, np.repeat([span.last for span in spans], sizes))
        return with_branches(trunk, encoded.tokens, encoded.offsets, firsts, lasts)

    def _opinions(self, current: CurrentHypothesis, span: Span) -> np.ndarray:
        """The users' scorers see a stretch as a list: the draft with each proposal in it."""
        hypotheses = [
            Hypothesis(" ".join(excerpt(current, span, candidate, EXCERPT, EXCERPT))) for candidate in span.candidates
        ]
        return self._scorers.scores(current.context.turn.utterance, hypotheses)


def _lexical(candidates: list[Candidate], batch: Batch, bounds: np.ndarray, weights: Weights) -> np.ndarray:
    """The weights of each proposal's words, bigrams and habits."""
    if not len(weights.keys):
        return np.zeros(len(candidates))
    return np.add.reduceat(lexical_scores(batch, weights), bounds[:-1]) + habit_scores(candidates, weights)


def habit_keys(candidates: list[Candidate]) -> tuple[np.ndarray, np.ndarray]:
    """The hash of each habit, and the row of the proposal that has it."""
    keys = np.array([fingerprint(habit) for candidate in candidates for habit in candidate.sparse_features], np.uint64)
    return keys, np.repeat(np.arange(len(candidates)), [len(candidate.sparse_features) for candidate in candidates])


def habit_scores(candidates: list[Candidate], weights: Weights) -> np.ndarray:
    keys, rows = habit_keys(candidates)
    return np.bincount(rows, sparse_scores(keys[:, None], weights.keys, weights.values), len(candidates))
