"""Rescore a stage with a neural LM. It is slow, so it reads only the candidates that still have a chance."""

from typing import NamedTuple

import numpy as np

from rescorer.lm.neural.context import LOOK_AHEAD, Edit, NeuralContext, line_start
from rescorer.lm.weights import LEXICAL, PRETRAINED_FEATURES
from rescorer.rescoring.candidate_set import Stage, StageWeights
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Span
from rescorer.rescoring.scoring import sparse_totals
from rescorer.rescoring.splicing import excerpt


class Pruning(NamedTuple):
    """Limits which candidates of a set are read. The beams are in log posterior below the best candidate."""

    beam: float  # This applies to the totals without the neural LM.
    max_candidates: int
    final_beam: float  # A hypothesis that is estimated to end up outside this beam is not read to its end.


USUAL_PRUNING, TUNING_PRUNING = Pruning(5.0, 20, 1.5), Pruning(9.0, 30, np.inf)


class NeuralRescorer:
    """Adds the neural LM's features to the stages of one meeting."""

    def __init__(self, context: NeuralContext, pruning: Pruning) -> None:
        self.context, self._pruning = context, pruning

    def rescore(self, stage: Stage, weights: StageWeights) -> None:
        """Put the stage under these weights. It stays as it is if nothing is worth reading or the LM gives up."""
        shortlists = [own.rows.start + self._shortlist(stage.totals[own.rows]) for own in stage.sets]
        read = np.concatenate(shortlists)
        if not len(read):
            return
        features = stage.features.copy()
        features[:, stage.names.index(LEXICAL)] = sparse_totals(stage, weights.corrected)
        totals = features @ weights.corrected.vector(stage.names)
        words = features[:, stage.names.index("words")]
        neural_weights = weights.corrected.vector(PRETRAINED_FEATURES)
        found = self._scores(stage, read, totals[read], words[read], neural_weights)
        if found is None:
            return
        scores = np.zeros((len(totals), found.shape[1]))
        scores[read] = found
        added = np.zeros((len(totals), len(PRETRAINED_FEATURES)))
        for own, rows in zip(stage.sets, shortlists, strict=True):
            if len(rows):
                added[rows] = neural_features(scores[rows], words[rows])
                totals[rows] += added[rows] @ neural_weights
            # Unscored candidates keep their gap to the candidate that was best without the neural LM.
            leader, unscored = own.rows[stage.totals[own.rows].argmax()], np.setdiff1d(own.rows, rows)
            totals[unscored] = totals[leader] + stage.totals[unscored] - stage.totals[leader]
        stage.features, stage.totals, stage.weights = features, totals, weights
        stage.add_features(PRETRAINED_FEATURES, [added])
        stage.neural_scored = np.isin(np.arange(len(totals)), read)

    def _shortlist(self, totals: np.ndarray) -> np.ndarray:
        """Give the first candidate and then the others from the likeliest, or none if only one is within the beam."""
        places = np.argsort(-totals, kind="stable")[: self._pruning.max_candidates]
        places = places[totals[places] >= totals[places[0]] - self._pruning.beam]
        return np.append(0, places[places > 0]) if len(places) > 1 else places[:0]

    def _scores(
        self, stage: Stage, rows: np.ndarray, totals: np.ndarray, words: np.ndarray, neural_weights: np.ndarray
    ) -> np.ndarray | None:
        """Read whole hypotheses, or else each span's candidates with a few words around them."""
        if current := stage.current:
            placed = [(own.span, candidate) for own in stage.sets if own.span for candidate in own.span.candidates]
            edits = [_edit(current, *placed[row]) for row in rows]
            return self.context.score_edits(current.context, current.words, edits)

        def may_win(estimates: np.ndarray) -> np.ndarray:
            estimated = totals + neural_features(estimates, words) @ neural_weights
            return estimated >= estimated.max() - self._pruning.final_beam

        texts = [stage.encoded.hypotheses[index].text for index in stage.encoded.kept[rows]]
        prunes = np.isfinite(self._pruning.final_beam)
        return self.context.score_hypotheses(stage.batch.context, texts, may_win if prunes else None)


def neural_features(scores: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Compute `PRETRAINED_FEATURES` for one set, from the neural LM's scores and each candidate's number of words."""
    log_probs, tokens = scores.T
    best_of_same_length = np.where(words[:, None] == words, log_probs, -np.inf).max(axis=1)
    gain_by_deleting = np.maximum(log_probs - log_probs[0], 0) * (words < words[0])
    return np.column_stack([log_probs, tokens, log_probs - best_of_same_length, gain_by_deleting])


def _edit(current: CurrentHypothesis, span: Span, candidate: Candidate) -> Edit:
    words = excerpt(current, span, candidate, span.first - line_start(span.first), LOOK_AHEAD)
    return Edit(span.first, words, ends=span.last + LOOK_AHEAD >= len(current.words))
