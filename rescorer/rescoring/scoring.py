"""Score a stage: the word model, the sparse weights and the users' scorers add their features."""

import numpy as np

from rescorer.core.records import Hypothesis
from rescorer.lm.weights import GLOSSARY, LEXICAL, Weights
from rescorer.lm.word_model import WordModel
from rescorer.rescoring.candidate_set import CandidateSet, Stage, Traced
from rescorer.rescoring.features import generated_keys, lexical_scores, sparse_scores
from rescorer.rescoring.scorer import ExternalScorers
from rescorer.rescoring.splicing import excerpt

EXCERPT_WORDS = 100  # A user's scorer sees this many words on each side of a span.


def has_weight(word_model: WordModel, weights: Weights) -> bool:
    """Tell whether these weights need the word model to run. The glossary's bonus can be had without it."""
    return any(weights.dense.get(name) for name in word_model.features if name != GLOSSARY)


def score(stage: Stage, word_model: WordModel, scorers: ExternalScorers, run_word_model: bool) -> None:
    """Add the shared features to the stage's own, and set its totals."""
    weights, paths = stage.weights.corrected, stage.paths
    with_bonuses = len(paths) > 1 and (stage.generator is None or stage.generator.rewards_terms)
    names: list[str] = []
    columns = []
    if run_word_model:
        stage.prediction = word_model.predict(stage.batch, bonuses=with_bonuses)
        if stage.generator is None and word_model.ensemble.keeps_state:
            stage.traced = Traced(stage.batch, stage.prediction.traces, dict(enumerate(paths.leaves.tolist())))
        names += word_model.features
        columns.append(paths.sums(stage.prediction.features))
    elif with_bonuses and word_model.glossaries:
        names.append(GLOSSARY)
        columns.append(paths.sums(word_model.term_bonuses(stage.batch)))
    names.append(LEXICAL)
    columns.append(sparse_totals(stage, weights))
    if scorers.names:
        utterance = stage.batch.context.turn.utterance
        names += scorers.names
        columns.append(np.concatenate([scorers.scores(utterance, _as_list(stage, own)) for own in stage.sets]))
    stage.add_features(names, columns)
    stage.totals = stage.features @ weights.vector(stage.names)


def sparse_totals(stage: Stage, weights: Weights) -> np.ndarray:
    """Sum the weights of each candidate's words and bigrams, and of the sparse features that its generator gave it."""
    if not len(weights.keys):
        return np.zeros(len(stage.paths))
    totals = stage.paths.sums(lexical_scores(stage.batch, weights))
    if stage.generator:
        keys, rows = generated_keys(stage.candidates)
        totals += np.bincount(rows, sparse_scores(keys[:, None], weights.keys, weights.values), len(totals))
    return totals


def _as_list(stage: Stage, candidate_set: CandidateSet) -> list[Hypothesis]:
    """Present a set to users' scorers as an N-best list.

    For a span, each entry is the text with one candidate in it.
    """
    span, current = candidate_set.span, stage.current
    if span is None or current is None:
        return stage.encoded.kept_hypotheses()
    texts = (excerpt(current, span, candidate, EXCERPT_WORDS, EXCERPT_WORDS) for candidate in span.candidates)
    return [Hypothesis(" ".join(words)) for words in texts]
