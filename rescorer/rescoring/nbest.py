"""Prepare the decoder's own candidates, which are its N-best list or the best paths of its lattice."""

from dataclasses import dataclass

import numpy as np

from rescorer.core.records import Lattice
from rescorer.lm.search.decoder_model import sentence_scores
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import LIST_FEATURES, LIST_STAGE, SUBTRACTED, Weights
from rescorer.lm.word_model import WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring import features
from rescorer.rescoring.candidate_set import CandidateSet, Stage
from rescorer.rescoring.decoder_profile import statistics
from rescorer.rescoring.first_pass import FirstPass
from rescorer.rescoring.lattice_search import LatticeSearch
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.weight_selection import WeightSelector

SHORTLIST_BEAM = 0.6  # This share of the lattice beam changes about 1 winner in 1,000 on the dev sets.
ALWAYS_SCORED = 10  # A list this short is not worth pruning.


@dataclass(slots=True, eq=False)
class NBest:
    stage: Stage
    statistics: np.ndarray  # These describe the decoder's scores, before any pruning.
    lattice: Lattice | None = None  # This is the rescored lattice, if it is to be written.


def nbest_of(
    first_pass: FirstPass, context: Context, word_model: WordModel, selector: WeightSelector, setup: Setup
) -> NBest:
    """Make the stage of the hypotheses that go on to be scored, with the decoder's own features."""
    encoded, graph = first_pass
    utterance = context.turn.utterance
    scores = features.decoder_scores(encoded)
    score_statistics = statistics(scores, encoded.offsets[1])
    weights = selector.for_list(utterance, score_statistics, has_choice=len(scores) > 1)
    gap = selector.profile.gap(utterance.lattice)
    lattice = None
    if graph is not None and not setup.first_pass:
        search = LatticeSearch(context, word_model, weights.corrected, gap, setup)
        few = _may_prune(word_model, setup) and not setup.pretrained
        hypotheses, lattice = search.best(graph, encoded.hypotheses[0], few)
        encoded = EncodedHypotheses(hypotheses, context.turn, encoded.encoder)
        scores = features.decoder_scores(encoded)
    ranks = np.arange(len(scores))
    if graph is None and len(scores) > ALWAYS_SCORED and _may_prune(word_model, setup):
        ranks = _shortlist(encoded, scores, gap, weights.corrected, context, setup)
        encoded.kept, scores = encoded.kept[ranks], scores[ranks]
    batch, paths = encoded.tree(context, setup.model.timed, setup.model.by_start)
    own_features = features.list_features(scores, ranks, gap, batch, paths)
    whole_list = CandidateSet(range(len(ranks)))
    stage = Stage(LIST_STAGE, [whole_list], encoded, batch, paths, LIST_FEATURES, own_features, weights)
    if setup.first_pass_lm:
        texts = [hypothesis.text for hypothesis in encoded.kept_hypotheses()]
        stage.add_features([SUBTRACTED], [sentence_scores(setup.first_pass_lm, texts)])
    return NBest(stage, score_statistics, lattice)


def _may_prune(word_model: WordModel, setup: Setup) -> bool:
    """Allow pruning unless lists are written out, or a scorer, a memory or a glossary may favour any hypothesis."""
    must_be_whole = setup.scorers or word_model.adaptation or word_model.glossaries or setup.keep != "winner"
    return not setup.for_tuning and bool(setup.model.components) and not must_be_whole


def _shortlist(
    encoded: EncodedHypotheses, scores: np.ndarray, gap: float, weights: Weights, context: Context, setup: Setup
) -> np.ndarray:
    """Give the ranks of the decoder's choice and of the hypotheses that the cheap features leave within the beam."""
    batch, paths = encoded.tree(context, timed=False)
    ngram = np.log(setup.model.table.lookup(batch.history, batch.word).whole)
    by_token = weights.dense.get("ngram", 0.0) * ngram + features.lexical_scores(batch, weights)
    own_features = features.list_features(scores, np.arange(len(scores)), gap, batch, paths)
    totals = own_features @ weights.vector(LIST_FEATURES) + paths.sums(by_token)
    totals[0] = totals.max()
    return np.flatnonzero(totals >= totals[0] - SHORTLIST_BEAM * setup.beam)
