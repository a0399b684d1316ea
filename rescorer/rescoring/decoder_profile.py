"""Track the scale of the decoder's scores in a meeting, and whether it is the one that was tuned for."""

import math

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.records import Lattice
from rescorer.rescoring.features import SCORES, TOTAL

# A list's statistics are all on a log-like scale. They are each of the decoder's scores per word, and the gap
# between hypotheses.
GAP, STATISTICS = SCORES, SCORES + 1
GAP_HYPOTHESES = 5  # The gap is measured over this many hypotheses.
USUAL_GAP = 1.9  # This is in units of the LM weight, and holds for both Kaldi and PocketSphinx.
PRIOR_LISTS = 8
# A meeting's mean statistic may differ from the tuned one by a margin, one deviation, and some standard errors.
MISMATCH_MARGIN = 0.35
MISMATCH_ERRORS = 3.5


@compiled
def statistics(scores: np.ndarray, words: int) -> np.ndarray:
    """Compute one list's statistics, with NaN for what it cannot show. The gap is per unit of log rank."""
    found = np.empty(STATISTICS)
    for k in range(SCORES):
        found[k] = np.arcsinh(scores[0, k] / (words + 1))
    top = min(len(scores), GAP_HYPOTHESES)
    best = worst = scores[0, TOTAL]
    for h in range(top):
        best, worst = max(best, scores[h, TOTAL]), min(worst, scores[h, TOTAL])
    found[GAP] = np.log((best - worst) / np.log(top)) if best > worst else np.nan
    return found


def signature_of(lists: np.ndarray) -> list[list[float | None]]:
    """Return the mean and deviation of each statistic over the tuning data, or None where most lists lack it."""
    columns = [column[np.isfinite(column)] for column in lists.T]
    return [[float(c.mean()), float(c.std())] if 2 * len(c) > len(lists) else [None, None] for c in columns]


class DecoderProfile:
    def __init__(self) -> None:
        self._sums, self._counts = [0.0] * STATISTICS, [0] * STATISTICS

    def add(self, found: list[float]) -> None:
        for k, value in enumerate(found):
            if not math.isnan(value):
                self._sums[k] += value
                self._counts[k] += 1

    def gap(self, lattice: Lattice | None = None) -> float:
        """Return the geometric mean gap, which scales with the scores. It is 0 before any list has shown one.

        A lattice states its LM weight, and so its scale, which steadies the first few estimates.
        """
        total, count = self._sums[GAP], self._counts[GAP]
        if lattice is not None and lattice.lm_weight > 0:
            total, count = total + PRIOR_LISTS * math.log(USUAL_GAP * lattice.lm_weight), count + PRIOR_LISTS
        return math.exp(total / count) if count else 0.0

    def matches(self, signature: list[list[float | None]], found: list[float]) -> bool:
        """Tell whether this list has the scores that the tuned decoder had, and the meeting's are of the same size."""
        for k, (mean, deviation) in enumerate(signature):
            if mean is None or deviation is None:
                continue
            if k != GAP and math.isnan(found[k]):
                return False
            if count := self._counts[k]:
                allowed = MISMATCH_MARGIN + deviation * (1.0 + MISMATCH_ERRORS / math.sqrt(count))
                if abs(self._sums[k] / count - mean) > allowed:
                    return False
        return True
