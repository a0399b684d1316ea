"""Score stages with a pretrained neural LM. It is slow, so it reads only the candidates that still have a chance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rescorer.core.records import Utterance
from rescorer.lm.neural.context import LOOK_AHEAD, Edit, NeuralContext, line_start
from rescorer.lm.neural.loading import Pretrained
from rescorer.lm.neural.time_budget import TimeBudget
from rescorer.lm.weights import PRETRAINED_FEATURES, WeightAdjustment
from rescorer.meeting.turn import Turn
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Span
from rescorer.rescoring.splicing import excerpt
from rescorer.rescoring.stage import Stage, StageScorer


class Pruning(NamedTuple):
    """Limits which candidates of a set are read. The beams are in log posterior below the best candidate."""

    beam: float  # for the totals without the neural LM
    max_candidates: int
    final_beam: float  # A hypothesis that is estimated to end up outside this beam is not read to its end.


USUAL_PRUNING, TUNING_PRUNING = Pruning(5.0, 20, 1.5), Pruning(9.0, 30, np.inf)


@dataclass
class NeuralModel:
    """A pretrained LM, as a `CostlyModel`."""

    pretrained: Pretrained
    about: str
    budget: TimeBudget | None  # A stream has one, so that the model keeps up with it.
    features: tuple[str, ...] = PRETRAINED_FEATURES

    def __post_init__(self) -> None:
        self.name, self.identity = self.pretrained.path.name, self.pretrained.identity

    def default_weights(self, name: str) -> WeightAdjustment:
        return default_weights.neural_weights(name)

    def for_meeting(self, second_pass: bool, for_tuning: bool) -> StageScorer:
        context = NeuralContext(self.pretrained, self.about, second_pass, self.budget)
        return NeuralScorer(self, context, TUNING_PRUNING if for_tuning else USUAL_PRUNING)


class NeuralScorer(StageScorer):
    features = PRETRAINED_FEATURES

    def __init__(self, model: NeuralModel, context: NeuralContext, pruning: Pruning) -> None:
        self.model, self._context, self._pruning = model, context, pruning

    def shortlist(self, totals: np.ndarray) -> np.ndarray:
        """Give the first candidate and then the others from the likeliest, or none if only one is within the beam."""
        places = np.argsort(-totals, kind="stable")[: self._pruning.max_candidates]
        places = places[totals[places] >= totals[places[0]] - self._pruning.beam]
        return np.append(0, places[places > 0]) if len(places) > 1 else places[:0]

    def scores(
        self, stage: Stage, shortlists: list[np.ndarray], totals: np.ndarray, weights: np.ndarray
    ) -> np.ndarray | None:
        rows = np.concatenate(shortlists)
        words = stage.features[rows, stage.names.index("words")]
        if (read := self._read(stage, rows, totals[rows], words, weights)) is None:
            return None
        cuts = np.cumsum(list(map(len, shortlists)))
        by_set = zip(np.split(read, cuts), np.split(words, cuts), strict=True)
        return np.concatenate([neural_features(scores, counts) for scores, counts in by_set if len(counts)])

    def _read(
        self, stage: Stage, rows: np.ndarray, totals: np.ndarray, words: np.ndarray, weights: np.ndarray
    ) -> np.ndarray | None:
        """Read whole hypotheses, or else each span's candidates with a few words around them."""
        if current := stage.current:
            placed = [
                (candidate_set.span, candidate)
                for candidate_set in stage.sets
                if candidate_set.span
                for candidate in candidate_set.span.candidates
            ]
            edits = [_edit(current, *placed[row]) for row in rows]
            return self._context.score_edits(current.context, current.words, edits)

        def may_win(estimates: np.ndarray) -> np.ndarray:
            estimated = totals + neural_features(estimates, words) @ weights
            return estimated >= estimated.max() - self._pruning.final_beam

        texts = [stage.encoded.hypotheses[index].text for index in stage.encoded.kept[rows]]
        prunes = np.isfinite(self._pruning.final_beam)
        return self._context.score_hypotheses(stage.batch.context, texts, may_win if prunes else None)

    def conclude(self, turn: Turn, result: Utterance) -> None:
        self._context.conclude(turn)

    def finish(self) -> None:
        self._context.finish()


def neural_features(scores: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Compute `PRETRAINED_FEATURES` for one set, from the neural LM's scores and each candidate's number of words."""
    log_probs, tokens = scores.T
    best_of_same_length = np.where(words[:, None] == words, log_probs, -np.inf).max(axis=1)
    gain_by_deleting = np.maximum(log_probs - log_probs[0], 0) * (words < words[0])
    return np.column_stack([log_probs, tokens, log_probs - best_of_same_length, gain_by_deleting])


def _edit(current: CurrentHypothesis, span: Span, candidate: Candidate) -> Edit:
    words = excerpt(current, span, candidate, span.first - line_start(span.first), LOOK_AHEAD).words
    return Edit(span.first, words, ends=span.last + LOOK_AHEAD >= len(current.words))
