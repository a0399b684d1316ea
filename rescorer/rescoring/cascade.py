"""Score a list as a cascade, in which the costly components read only what the cheap features leave in contention."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rescorer.lm.gate import MIXTURE_FEATURE
from rescorer.lm.model import Model
from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.weights import LEXICAL, LIST_FEATURES, LIST_STAGE, SUBTRACTED, Weights
from rescorer.lm.word_model import Prediction, WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring.cheap_features import NGRAM, UNDECIDED, decide_lists
from rescorer.rescoring.features import EncodedLists, subtracted_scores
from rescorer.rescoring.mbr import choose_winners
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import CandidateSet, Stage, StageWeights, Traced

# The contenders are the best few within this share of the lattice beam. On the dev sets that changes about 1 winner
# in 150, and the word error rate by 0.03 at most.
BEAM_SHARE = 0.3
MAX_CONTENDERS = 8
# Without a trained n-gram and tuned word weights, the cheap features rank less well, and this wider share holds.
WIDE_BEAM_SHARE = 0.6
NO_CONTENDERS = -1.0  # a beam for a model without components


def may_cascade(word_model: WordModel, setup: Setup) -> bool:
    """Allow a cascade unless all features are written out or learned from, or something else may favour any row."""
    favours_any = (
        setup.scorers or setup.costly_model or setup.listening or word_model.adaptation or word_model.glossaries
    )
    return not (setup.for_tuning or setup.keep != "winner" or favours_any or np.isinf(setup.beam))


def is_narrow(model: Model, weights: Weights) -> bool:
    """Tell whether the cheap features are good enough to leave only a few contenders."""
    return not model.embedded and len(weights.keys) > 0


class WeightedList(NamedTuple):
    number: int  # among the `EncodedLists`
    context: Context
    weights: StageWeights
    gap: float  # the usual one between the decoder's hypotheses


def decided_stages(lists: EncodedLists, wanted: list[WeightedList], word_model: WordModel, setup: Setup) -> list[Stage]:
    """Decide some neighbouring lists that have the same weights. If one has a clear winner, no component runs."""
    model, lexicon, weights = word_model.model, wanted[0].context.lexicon, wanted[0].weights.corrected
    names = (*LIST_FEATURES, *word_model.features, LEXICAL, *([SUBTRACTED] if setup.first_pass_lm else ()))
    features = np.zeros((len(lists.kept), len(names)))
    if setup.first_pass_lm:
        features[:, -1] = subtracted_scores(lists, setup.first_pass_lm)
    # A lattice's search has already narrowed its hypotheses, and by more than the cheap features.
    narrow = wanted[0].context.turn.utterance.lattice is None and is_narrow(model, weights)
    beam = setup.beam * (BEAM_SHARE if narrow else WIDE_BEAM_SHARE) if model.components else NO_CONTENDERS
    row_bounds = lists.row_bounds[wanted[0].number : wanted[-1].number + 2]
    token, parent, bounds, probs, by_token, totals, winners, posteriors, confidences = decide_lists(
        lists.encoded.tokens, lists.encoded.offsets, lists.kept, row_bounds, lists.scores,
        np.array([weighted.gap for weighted in wanted]), features, len(word_model.features),
        (model.table.size, lexicon.letters, lexicon.fingerprints), model.table.arrays,
        (weights.vector(names), weights.keys, weights.values, float(weights.mbr), weights.calibration_vector), beam,
    )  # fmt: skip
    stages, steps = [], np.arange(len(token))
    for (number, context, in_force, _), (first, last), winner in zip(
        wanted, pairwise(row_bounds.tolist()), winners.tolist(), strict=True
    ):
        start, end = bounds[first], bounds[last]
        batch = Batch(context, token[start:end], parent[start:end], np.full(end - start, context.turn.start))
        batch.table = model.table
        whole_list, encoded = CandidateSet(range(last - first)), lists.part(number, context.turn)
        paths = Paths(steps[: end - start], bounds[first : last + 1] - start)
        prediction = Prediction(probs[start:end], by_token[start:end])
        stage = Stage(
            LIST_STAGE, [whole_list], encoded, batch, paths, names, features[first:last], in_force, totals[first:last],
            prediction,
        )  # fmt: skip
        if winner == UNDECIDED:
            _score_contenders(stage, prediction, word_model, beam, MAX_CONTENDERS if narrow else last - first)
        if winner == UNDECIDED or setup.first_pass:
            choose_winners(stage, setup.first_pass)
        else:
            words = slice(bounds[first + winner], bounds[first + winner + 1] - 1)
            whole_list.winner, whole_list.posteriors = winner, posteriors[words]
            whole_list.confidences = encoded.by_word(encoded.kept[winner], confidences[words])
        stages.append(stage)
    return stages


def _score_contenders(stage: Stage, cheap: Prediction, word_model: WordModel, beam: float, most: int) -> None:
    """Let the components read the decoder's choice and the best others. The rest keep their gap to the one that led."""
    model, totals = word_model.model, stage.totals
    ranked = (-totals).argsort(kind="stable")[:most]
    leader = int(ranked[0])
    rows = sorted({0, *ranked[totals[ranked] >= totals[leader] - beam].tolist()})
    batch, paths = stage.encoded.tree(stage.batch.context, model.timed, model.by_start, rows)
    prediction = word_model.predict(batch)
    costly = paths.sums(prediction.features)[:, MIXTURE_FEATURE:]
    columns = slice(NGRAM + MIXTURE_FEATURE, NGRAM + len(word_model.features))
    stage.features[:, columns] = costly[rows.index(leader)]
    stage.features[rows, columns] = costly
    stage.totals = stage.features @ stage.weights.corrected.vector(stage.names)
    tokens = np.concatenate([stage.paths[row] for row in rows])
    cheap.probs[tokens], cheap.features[tokens] = prediction.probs[paths.tokens], prediction.features[paths.tokens]
    stage.traced = Traced(batch, prediction.traces, dict(zip(rows, paths.leaves.tolist(), strict=True)))
