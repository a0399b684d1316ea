"""Score a stage: the word model and the sparse weights add their features, and then each scorer from outside."""

from typing import TYPE_CHECKING

import numpy as np

from rescorer.lm.weights import GLOSSARY, LEXICAL, Weights
from rescorer.lm.word_model import WordModel
from rescorer.rescoring.features import generated_keys, lexical_scores, sparse_scores
from rescorer.rescoring.mbr import choose_winners
from rescorer.rescoring.scorer import UserScorers
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import Stage, StageScorer, StageWeights, Traced
from rescorer.rescoring.weight_selection import WeightSelector

if TYPE_CHECKING:
    from rescorer.rescoring.listening.listener import Listener


class StageDecider:
    """Scores one meeting's stages in full, and chooses their winners."""

    def __init__(
        self,
        setup: Setup,
        word_model: WordModel,
        selector: WeightSelector,
        second_pass: bool,
        listener: "Listener | None",
    ) -> None:
        self._word_model, self._selector, self._first_pass = word_model, selector, setup.first_pass
        # Tuning and corrections may give a weight to a feature that has none yet.
        self._needs_all_features = setup.for_tuning or word_model.adaptation is not None
        self.scorers: list[StageScorer] = [UserScorers(setup.scorers, setup.survive_errors)] if setup.scorers else []
        if setup.listening:
            from rescorer.rescoring.acoustic_scorer import AcousticScorer

            self.scorers.append(AcousticScorer(listener))
        if setup.costly_model:
            self.scorers.append(setup.costly_model.for_meeting(second_pass, setup.for_tuning))

    def decide(self, stage: Stage) -> None:
        beside = [self._selector.beside(scorer.model, stage) for scorer in self.scorers]
        in_force = [weights.corrected for weights in (stage.weights, *beside) if weights]
        is_list = stage.generator is None  # Its confidences need the word model.
        run_word_model = is_list or self._needs_all_features or any(map(self._weighs_word_model, in_force))
        _add_own_scores(stage, self._word_model, run_word_model)
        for scorer, weights in zip(self.scorers, beside, strict=True):
            if weights:
                _add_outside_scores(stage, scorer, weights)
        choose_winners(stage, self._first_pass)

    def _weighs_word_model(self, weights: Weights) -> bool:
        """The glossary's bonus can be had without the word model."""
        return any(weights.dense.get(name) for name in self._word_model.features if name != GLOSSARY)


def _add_own_scores(stage: Stage, word_model: WordModel, run_word_model: bool) -> None:
    weights, paths = stage.weights.corrected, stage.paths
    with_bonuses = len(paths) > 1 and (stage.generator is None or stage.generator.rewards_terms)
    if run_word_model:
        stage.prediction = word_model.predict(stage.batch, bonuses=with_bonuses)
        if stage.generator is None and word_model.ensemble.keeps_state:
            stage.traced = Traced(stage.batch, stage.prediction.traces, dict(enumerate(paths.leaves.tolist())))
        stage.add_features(word_model.features, [paths.sums(stage.prediction.features)])
    elif with_bonuses and word_model.glossaries:
        stage.add_features([GLOSSARY], [paths.sums(word_model.term_bonuses(stage.batch))])
    stage.add_features([LEXICAL], [_sparse_totals(stage, weights)])
    stage.totals = stage.features @ weights.vector(stage.names)


def _add_outside_scores(stage: Stage, scorer: StageScorer, weights: StageWeights) -> None:
    """Put the stage under the weights that hold beside a scorer, unless it has nothing to score or abstains."""
    shortlists = [
        candidate_set.rows.start + scorer.shortlist(stage.totals[candidate_set.rows]) for candidate_set in stage.sets
    ]
    if not len(scored := np.concatenate(shortlists)):
        return
    features = stage.features.copy()
    if weights is not stage.weights:
        features[:, stage.names.index(LEXICAL)] = _sparse_totals(stage, weights.corrected)
    totals = features @ weights.corrected.vector(stage.names)
    scorer_weights = weights.corrected.vector(scorer.features)
    if (scores := scorer.scores(stage, shortlists, totals, scorer_weights)) is None:
        return
    added = np.zeros((len(totals), len(scorer.features)))
    added[scored] = scores
    totals += added @ scorer_weights
    if scorer.model:
        stage.shortlisted = np.isin(np.arange(len(totals)), scored)
        for candidate_set, rows in zip(stage.sets, shortlists, strict=True):
            # Unscored candidates keep their gap to the candidate that was best without this scorer.
            leader, unscored = (
                candidate_set.rows[stage.totals[candidate_set.rows].argmax()],
                np.setdiff1d(candidate_set.rows, rows),
            )
            totals[unscored] = totals[leader] + stage.totals[unscored] - stage.totals[leader]
    stage.features, stage.totals, stage.weights = features, totals, weights
    stage.add_features(scorer.features, [added])


def _sparse_totals(stage: Stage, weights: Weights) -> np.ndarray:
    """Sum the weights of each candidate's words and bigrams, and of the sparse features that its generator gave it."""
    if not len(weights.keys):
        return np.zeros(len(stage.paths))
    totals = stage.paths.sums(lexical_scores(stage.batch, weights))
    if stage.generator:
        keys, rows = generated_keys(stage.candidates)
        totals += np.bincount(rows, sparse_scores(keys[:, None], weights.keys, weights.values), len(totals))
    return totals
