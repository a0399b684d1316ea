"""Propose, for the decoder: the hypotheses of its list or lattice that go on to be scored."""

from dataclasses import dataclass, replace

import numpy as np

from rescorer.core.records import Lattice
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import LIST_FEATURES, LIST_STAGE, Weights
from rescorer.lm.word_model import WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring import features
from rescorer.rescoring.decoder_profile import statistics
from rescorer.rescoring.first_pass import Heard
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.weight_selection import WeightSelector

SHORTLIST_BEAM = 0.6  # of the lattice beam; on the dev sets it changes about 1 winner in 1,000
ALWAYS_SCORED = 10  # a list this short is not worth cutting


@dataclass(slots=True, eq=False)
class Listed:
    """The decoder's candidates with its evidence. Rows follow `encoded.kept`."""

    encoded: EncodedHypotheses
    scores: np.ndarray  # see `decoder_scores`
    ranks: np.ndarray
    gap: float  # the usual one between this decoder's hypotheses
    statistics: np.ndarray  # of the list as it came
    weights: Weights  # those that suit this decoder
    own_weights: Weights  # the same, without what corrections have taught
    lattice: Lattice | None = None  # rescored, if it is to be written


def propose_listed(
    heard: Heard, context: Context, word_model: WordModel, selector: WeightSelector, setup: Setup
) -> Listed:
    encoded, graph = heard
    utterance = context.turn.utterance
    scores = features.decoder_scores(encoded)
    found = statistics(scores, encoded.offsets[1])
    own_weights = selector.weights_for(utterance, found, len(scores) > 1)
    weights = selector.corrected(own_weights, selector.setup_key(LIST_STAGE, (), False))
    gap, lattice = selector.profile.gap(utterance.lattice), None
    if graph is not None and not setup.first_pass:
        from rescorer.rescoring.lattice_search import LatticeSearch

        search = LatticeSearch(context, word_model, weights, gap, setup)
        few = _may_cut(word_model, setup) and not setup.pretrained
        hypotheses, lattice = search.best(graph, encoded.hypotheses[0], few)
        encoded = EncodedHypotheses(hypotheses, context.turn, encoded.encoder)
        scores = features.decoder_scores(encoded)
    listed = Listed(encoded, scores, np.arange(len(scores)), gap, found, weights, own_weights, lattice)
    if graph is None and len(scores) > ALWAYS_SCORED and _may_cut(word_model, setup):
        return _shortlist(listed, context, setup)
    return listed


def _may_cut(word_model: WordModel, setup: Setup) -> bool:
    """A scorer, a memory or a glossary may favour any hypothesis, and lists that are written out must be whole."""
    must_be_whole = setup.scorers or word_model.adaptation or word_model.glossaries or setup.keep != "winner"
    return setup.shortlist and bool(setup.model.components) and not must_be_whole


def _shortlist(listed: Listed, context: Context, setup: Setup) -> Listed:
    """The decoder's choice, and the hypotheses that the cheap features leave in the running."""
    encoded, weights = listed.encoded, listed.weights
    batch, leaves = encoded.tree(context, False)
    ngram = np.log(setup.model.table.lookup(batch.history, batch.word).whole)
    by_token = weights.dense.get("ngram", 0.0) * ngram + features.lexical_scores(batch, weights)
    found = features.dense_features(listed.scores, listed.ranks, listed.gap, batch, leaves, by_token[:, None])
    totals = found[:, : features.WIDTH] @ weights.vector(LIST_FEATURES) + found[:, features.WIDTH]
    totals[0] = totals.max()
    ranks = np.flatnonzero(totals >= totals[0] - SHORTLIST_BEAM * setup.beam)
    encoded.kept = encoded.kept[ranks]
    return replace(listed, scores=listed.scores[ranks], ranks=ranks)
