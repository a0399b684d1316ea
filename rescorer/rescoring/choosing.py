"""Choose the candidate with the fewest expected errors from each set, and giving its words their confidences."""

import numpy as np

from rescorer.core.compiled import interpreted
from rescorer.rescoring import mbr
from rescorer.rescoring.candidate_set import Stage
from rescorer.rescoring.features import MARGIN, RANK

TIE_BREAK = 1e-3  # This is the rank's weight in the first pass.
SMOOTHING = 0.005  # This keeps the logit of a posterior finite.
MIN_LOG_PROB = -15.0
DIGITS = 3  # Confidences are rounded to this many.


def choose(stage: Stage, first_pass: bool = False) -> None:
    """Set each set's winner. The first pass takes the decoder's own posteriors, with its first choice on top."""
    weights, encoded = stage.weights.corrected, stage.encoded
    if first_pass:
        stage.totals = np.minimum(stage.features[:, MARGIN], 0) + TIE_BREAK * stage.features[:, RANK]
    risk = 0.0 if first_pass else weights.mbr
    # Without the word model, nothing else in the run needs the compiler, and a span's few words do not repay it.
    decide = interpreted(mbr.choose) if stage.prediction is None else mbr.choose
    for own in stage.sets:
        rows = slice(own.rows.start, own.rows.stop)
        own.winner, own.posteriors = decide(
            stage.totals[rows], risk, encoded.tokens, encoded.offsets, encoded.kept[rows]
        )
        inputs = confidence_inputs(own.posteriors, word_probs(stage, own.winning_row))
        confidences = sigmoid(inputs @ weights.calibration[: inputs.shape[1]])
        own.confidences = encoded.by_word(encoded.kept[own.winning_row], confidences.round(DIGITS))


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-log_odds))


def word_probs(stage: Stage, row: int) -> np.ndarray | None:
    """Give the word model's probability of each token of a hypothesis. The confidences of spans do not use them."""
    if stage.generator or stage.prediction is None:
        return None
    return stage.prediction.probs[stage.paths[row][:-1]]


def confidence_inputs(posteriors: np.ndarray, probs: np.ndarray | None) -> np.ndarray:
    """Give a row for each token, with its columns in the order of `Weights.calibration`."""
    columns = [np.ones(len(posteriors)), np.log((posteriors + SMOOTHING) / (1 + SMOOTHING - posteriors))]
    if probs is not None:
        columns.append(np.maximum(np.log(probs), MIN_LOG_PROB))
        columns.append(np.full(len(probs), np.log(max(len(probs), 1))))
    return np.array(columns).T
