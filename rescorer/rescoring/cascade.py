"""Score a list as a cascade, in which the costly components read only what the cheap features leave in contention."""

import numpy as np

from rescorer.lm.mixing import BASE_FEATURE, MIXTURE_FEATURE
from rescorer.lm.model import Model
from rescorer.lm.search.batch import Paths
from rescorer.lm.weights import Weights
from rescorer.lm.word_model import Prediction, WordModel
from rescorer.rescoring.candidate_set import Stage, Traced
from rescorer.rescoring.cheap_features import NGRAM
from rescorer.rescoring.setup import Setup

# The contenders are the best few within this share of the lattice beam. On the dev sets that changes about 1 winner
# in 150, and the word error rate by 0.03 at most.
BEAM_SHARE = 0.3
MAX_CONTENDERS = 8
# Without a trained n-gram and tuned word weights, the cheap features rank less well, and this wider share holds.
WIDE_BEAM_SHARE = 0.6


def may_cascade(word_model: WordModel, setup: Setup) -> bool:
    """Allow a cascade unless all features are written out or learned from, or something else may favour any row."""
    favours_any = setup.scorers or setup.pretrained or word_model.adaptation or word_model.glossaries
    return not (setup.for_tuning or setup.keep != "winner" or favours_any or np.isinf(setup.beam))


def is_narrow(model: Model, weights: Weights) -> bool:
    """Tell whether the cheap features are good enough to leave only a few contenders."""
    return not model.embedded and len(weights.keys) > 0


def score_contenders(stage: Stage, probs: np.ndarray, word_model: WordModel, beam: float) -> None:
    """Complete a stage that has its cheap features. `probs` is the n-gram's probability of each of its tokens.

    Unscored candidates keep their gap to the one that led. If the cheap features leave one clear winner, no
    component runs.
    """
    weights = stage.weights.corrected.vector(stage.names)
    stage.totals = stage.features @ weights
    by_token = np.zeros((len(probs), len(word_model.features)))
    by_token[:, BASE_FEATURE] = np.log(probs)
    stage.prediction = Prediction(probs, by_token)
    model = word_model.model
    if not model.components:
        return
    # A lattice's search has already narrowed its hypotheses, and by more than the cheap features.
    is_list = stage.batch.context.turn.utterance.lattice is None
    leader, rows = _contenders(stage.totals, beam, is_list and is_narrow(model, stage.weights.corrected))
    if len(rows) < 2:
        return
    batch, paths = stage.encoded.tree(stage.batch.context, model.timed, model.by_start, rows)
    found = word_model.predict(batch)
    costly = paths.sums(found.features)[:, MIXTURE_FEATURE:]
    columns = slice(NGRAM + MIXTURE_FEATURE, NGRAM + len(word_model.features))
    stage.features[:, columns] = costly[rows.index(leader)]
    stage.features[rows, columns] = costly
    stage.totals = stage.features @ weights
    tokens = _tokens_of(stage.paths, rows)
    probs[tokens], by_token[tokens] = found.probs[paths.tokens], found.features[paths.tokens]
    stage.traced = Traced(batch, found.traces, dict(zip(rows, paths.leaves.tolist(), strict=True)))


def _contenders(totals: np.ndarray, beam: float, narrow: bool) -> tuple[int, list[int]]:
    """Return the leading row, and the rows to score. If there are several, the decoder's choice is among them."""
    share, most = (BEAM_SHARE, MAX_CONTENDERS) if narrow else (WIDE_BEAM_SHARE, len(totals))
    ranked = (-totals).argsort(kind="stable")[:most]
    rows = ranked[totals[ranked] >= totals[ranked[0]] - share * beam].tolist()
    return rows[0], sorted({0, *rows}) if len(rows) > 1 else rows


def _tokens_of(paths: Paths, rows: list[int]) -> np.ndarray:
    return np.concatenate([paths[row] for row in rows])
