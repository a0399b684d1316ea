"""Prepare the decoder's own candidates, which are its N-best list or the best paths of its lattice."""

from dataclasses import dataclass

import numpy as np

from rescorer.core.records import Lattice
from rescorer.lm.search.decoder_model import sentence_scores
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import LEXICAL, LIST_FEATURES, LIST_STAGE, SUBTRACTED
from rescorer.lm.word_model import WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring import cascade, features
from rescorer.rescoring.candidate_set import CandidateSet, Stage, StageWeights
from rescorer.rescoring.cheap_features import cheap_features
from rescorer.rescoring.decoder_profile import statistics
from rescorer.rescoring.first_pass import FirstPass
from rescorer.rescoring.lattice_search import LatticeSearch
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.weight_selection import WeightSelector


@dataclass(slots=True, eq=False)
class NBest:
    stage: Stage
    statistics: np.ndarray  # These describe the decoder's scores, before any pruning.
    lattice: Lattice | None = None  # This is the rescored lattice, if it is to be written.


def nbest_of(
    first_pass: FirstPass, context: Context, word_model: WordModel, selector: WeightSelector, setup: Setup
) -> NBest:
    """Make the stage of the decoder's hypotheses. A lattice is first searched for its best ones."""
    encoded, graph = first_pass
    utterance = context.turn.utterance
    scores = features.decoder_scores(encoded)
    score_statistics = statistics(scores, encoded.offsets[1])
    weights = selector.for_list(utterance, score_statistics, has_choice=len(scores) > 1)
    gap = selector.profile.gap(utterance.lattice)
    lattice = None
    if graph is not None and not setup.first_pass:
        search = LatticeSearch(context, word_model, weights.corrected, gap, setup)
        hypotheses, lattice = search.best(graph, encoded.hypotheses[0])
        encoded = EncodedHypotheses(hypotheses, context.turn, encoded.encoder)
        scores = features.decoder_scores(encoded)
    stage = _list_stage(encoded, scores, gap, context, weights, word_model, setup)
    return NBest(stage, score_statistics, lattice)


def _list_stage(
    encoded: EncodedHypotheses,
    scores: np.ndarray,
    gap: float,
    context: Context,
    weights: StageWeights,
    word_model: WordModel,
    setup: Setup,
) -> Stage:
    """Make the stage. A cascade scores it at once, and otherwise it has only the decoder's features."""
    model, sets = setup.model, [CandidateSet(range(len(scores)))]
    if not cascade.may_cascade(word_model, setup):
        batch, paths = encoded.tree(context, model.timed, model.by_start)
        own_features = features.list_features(scores, gap, batch, paths)
        stage = Stage(LIST_STAGE, sets, encoded, batch, paths, LIST_FEATURES, own_features, weights)
        _add_first_pass_lm(stage, setup)
        return stage
    names = (*LIST_FEATURES, *word_model.features, LEXICAL)
    cheap = cheap_features(encoded, scores, gap, context, model.table, weights.corrected, len(names))
    stage = Stage(LIST_STAGE, sets, encoded, cheap.batch, cheap.paths, names, cheap.features, weights)
    _add_first_pass_lm(stage, setup)
    cascade.score_contenders(stage, cheap.probs, word_model, setup.beam)
    return stage


def _add_first_pass_lm(stage: Stage, setup: Setup) -> None:
    if setup.first_pass_lm:
        texts = [hypothesis.text for hypothesis in stage.encoded.kept_hypotheses()]
        stage.add_features([SUBTRACTED], [sentence_scores(setup.first_pass_lm, texts)])
