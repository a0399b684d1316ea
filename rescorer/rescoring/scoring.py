"""Score: the word model and the users' scorers add their features to the candidates' own evidence."""

from typing import NamedTuple

import numpy as np

from rescorer.lm.search.batch import Batch
from rescorer.lm.weights import LEXICAL, LIST_FEATURES, SUBTRACTED, Weights
from rescorer.lm.word_model import Prediction, WordModel
from rescorer.meeting.turn import Context
from rescorer.rescoring.features import dense_features, lexical_scores
from rescorer.rescoring.nbest import Listed
from rescorer.rescoring.neural import Prior
from rescorer.rescoring.scorer import ExternalScorers
from rescorer.rescoring.setup import Setup


class Scored(NamedTuple):
    """A row of `features` a candidate, and a row of `prediction` a token of the batch."""

    batch: Batch
    leaves: np.ndarray  # each candidate's last token
    prediction: Prediction
    features: np.ndarray
    names: tuple[str, ...]  # of the features


def score_list(
    listed: Listed, context: Context, word_model: WordModel, scorers: ExternalScorers, setup: Setup
) -> Scored:
    encoded = listed.encoded
    batch, leaves = encoded.tree(context, setup.model.timed, setup.model.by_start)
    prediction = word_model.predict(batch, bonuses=len(leaves) > 1)
    by_token = np.concatenate([prediction.features, lexical_scores(batch, listed.weights)[:, None]], axis=1)
    features = dense_features(listed.scores, listed.ranks, listed.gap, batch, leaves, by_token)
    names = (*LIST_FEATURES, *word_model.features, LEXICAL)
    if setup.first_pass_lm:
        from rescorer.lm.search.decoder_model import sentence_scores

        texts = [hypothesis.text for hypothesis in encoded.kept_hypotheses()]
        features = np.column_stack([features, sentence_scores(setup.first_pass_lm, texts)])
        names += (SUBTRACTED,)
    if setup.scorers:
        features = np.column_stack([features, scorers.scores(context.turn.utterance, encoded.kept_hypotheses())])
        names += scorers.names
    return Scored(batch, leaves, prediction, features, names)


def list_prior(listed: Listed, scored: Scored) -> Prior:
    def lexical(weights: Weights) -> np.ndarray:
        by_token = lexical_scores(scored.batch, weights)[:, None]
        return dense_features(listed.scores, listed.ranks, listed.gap, scored.batch, scored.leaves, by_token)[:, -1]

    return Prior(scored.features, scored.names, scored.features @ listed.weights.vector(scored.names), lexical)
