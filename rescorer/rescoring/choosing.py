"""Choose: weigh the features into log posteriors, and take the candidate with the fewest expected errors."""

from typing import NamedTuple

import numpy as np

from rescorer.rescoring import mbr
from rescorer.rescoring.features import MARGIN, RANK
from rescorer.rescoring.nbest import Listed
from rescorer.rescoring.neural import Advice
from rescorer.rescoring.scoring import Scored

TIE_BREAK = 1e-3  # the rank's weight in the first pass


class Choice(NamedTuple):
    winner: int  # the row
    totals: np.ndarray  # each row's log posterior, up to a constant
    posteriors: np.ndarray  # of the winner's tokens
    confidences: np.ndarray  # the same, calibrated


def choose_from_list(listed: Listed, scored: Scored, advice: Advice | None, first_pass: bool) -> Choice:
    """The first pass takes the decoder's own posterior, with its first choice on top."""
    weights, encoded, features = listed.weights, listed.encoded, scored.features
    if first_pass:
        totals, risk = np.minimum(features[:, MARGIN], 0) + TIE_BREAK * features[:, RANK], 0.0
    elif advice:
        weights = advice.weights
        totals, risk = advice.totals, weights.mbr
    else:
        totals, risk = features @ weights.vector(scored.names), weights.mbr
    winner, posteriors = mbr.choose(totals, risk, encoded.tokens, encoded.offsets, encoded.kept)
    confidences = mbr.confidences(
        posteriors, scored.prediction.probs, scored.batch.parent, scored.leaves[winner], weights.calibration_vector
    )
    return Choice(winner, totals, posteriors, confidences)
