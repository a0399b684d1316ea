"""Propose, for the decoder: the hypotheses of its list or lattice that go on to be scored."""

from dataclasses import dataclass, replace

import numpy as np

from rescorer.decision import features
from rescorer.decision.decoder_profile import statistics
from rescorer.decision.hearing import Heard
from rescorer.decision.setup import Setup
from rescorer.decision.weighing import Weighing
from rescorer.meeting.turn import Context
from rescorer.model.weights import LIST_FEATURES, LIST_STAGE, Weights
from rescorer.model.word_model import WordModel
from rescorer.records import Lattice
from rescorer.search.candidates import Candidates

SHORTLIST_BEAM = 0.6  # of the lattice beam; on the dev sets it changes about 1 winner in 1,000
ALWAYS_SCORED = 10  # a list this short is not worth cutting


@dataclass(slots=True, eq=False)
class Listed:
    """The decoder's candidates with its evidence. Rows follow `candidates.kept`."""

    candidates: Candidates
    scores: np.ndarray  # see `decoder_scores`
    ranks: np.ndarray
    gap: float  # the usual one between this decoder's hypotheses
    statistics: np.ndarray  # of the list as it came
    weights: Weights  # those that suit this decoder
    own_weights: Weights  # the same, without what corrections have taught
    lattice: Lattice | None = None  # rescored, if it is to be written


def propose_listed(heard: Heard, context: Context, word_model: WordModel, weighing: Weighing, setup: Setup) -> Listed:
    candidates, graph = heard
    utterance = context.turn.utterance
    scores = features.decoder_scores(candidates)
    found = statistics(scores, candidates.offsets[1])
    own_weights = weighing.weights_for(utterance, found, len(scores) > 1)
    weights = weighing.corrected(own_weights, weighing.basis(LIST_STAGE, (), False))
    gap, lattice = weighing.profile.gap(utterance.lattice), None
    if graph is not None and not setup.first_pass:
        from rescorer.decision.lattice_search import LatticeSearch

        search = LatticeSearch(context, word_model, weights, gap, setup)
        few = _may_cut(word_model, setup) and not setup.pretrained
        hypotheses, lattice = search.best(graph, candidates.hypotheses[0], few)
        candidates = Candidates(hypotheses, context.turn, candidates.encoder)
        scores = features.decoder_scores(candidates)
    listed = Listed(candidates, scores, np.arange(len(scores)), gap, found, weights, own_weights, lattice)
    if graph is None and len(scores) > ALWAYS_SCORED and _may_cut(word_model, setup):
        return _shortlist(listed, context, setup)
    return listed


def _may_cut(word_model: WordModel, setup: Setup) -> bool:
    """A scorer, a memory or a glossary may favour any hypothesis, and lists that are written out must be whole."""
    must_be_whole = setup.scorers or word_model.adaptation or word_model.glossaries or setup.keep != "winner"
    return setup.shortlist and bool(setup.model.components) and not must_be_whole


def _shortlist(listed: Listed, context: Context, setup: Setup) -> Listed:
    """The decoder's choice, and the hypotheses that the cheap features leave in the running."""
    candidates, weights = listed.candidates, listed.weights
    batch, leaves = candidates.tree(context, False)
    ngram = np.log(setup.model.table.lookup(batch.history, batch.word).whole)
    by_token = weights.dense.get("ngram", 0.0) * ngram + features.lexical_scores(batch, weights)
    found = features.dense_features(listed.scores, listed.ranks, listed.gap, batch, leaves, by_token[:, None])
    totals = found[:, : features.WIDTH] @ weights.vector(LIST_FEATURES) + found[:, features.WIDTH]
    totals[0] = totals.max()
    ranks = np.flatnonzero(totals >= totals[0] - SHORTLIST_BEAM * setup.beam)
    candidates.kept = candidates.kept[ranks]
    return replace(listed, scores=listed.scores[ranks], ranks=ranks)
