"""Judge without references how well a meeting suits the model: the scale of its decoder's scores, and its speech."""

import math
from typing import Literal

import numpy as np

from rescorer.core.records import Lattice
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.search.batch import Batch
from rescorer.rescoring.features import GAP, STATISTICS

USUAL_GAP = 1.9  # In units of the LM weight. It holds for both Kaldi and PocketSphinx.
PRIOR_LISTS = 8
# A meeting's mean statistic may differ from the tuned one by a margin, one deviation, and some standard errors.
MISMATCH_MARGIN = 0.35
MISMATCH_ERRORS = 3.5

POOR_GAIN, GOOD_GAIN = 0.6, 1.3  # Natural logs per token.
PRIOR_TOKENS = 40  # A meeting starts as if this many tokens had come, with a gain halfway between the two.
STEPS = 4
# On the dev sets, a model of the same corpus gains 1.3 to 1.8, and one of other conversations 0.8 to 1.3.
LOOSE_GAIN, CLOSE_GAIN = 1.25, 1.5
SAME_KIND_GAIN = 2.0  # On the dev interviews, their own model mostly gains more, and others at most 1.6.
GRADE_PRIOR_TOKENS, GRADE_PRIOR_GAIN = 15, 2.0  # A sentence or two can change the grade.
Grade = Literal["close", "loose", "bad"]
UNIGRAMS = -1  # The n-gram's last node.
WORST_MIXTURE = -0.2  # A mixture that loses more than this per token against the base n-gram is ignored.


def signature_of(lists: np.ndarray) -> list[list[float | None]]:
    """Return the mean and deviation of each statistic over the tuning data, or None where most lists lack it."""
    columns = [column[np.isfinite(column)] for column in lists.T]
    return [[float(c.mean()), float(c.std())] if 2 * len(c) > len(lists) else [None, None] for c in columns]


class DecoderProfile:
    """Tracks the scale of the decoder's scores, and whether it is the one that was tuned for."""

    def __init__(self) -> None:
        self._sums, self._counts = [0.0] * STATISTICS, [0] * STATISTICS

    def add(self, statistics: list[float]) -> None:
        for k, value in enumerate(statistics):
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

    def matches(self, signature: list[list[float | None]], statistics: list[float]) -> bool:
        """Tell whether this list has the scores that the tuned decoder had, and the meeting's are of the same size."""
        for k, (mean, deviation) in enumerate(signature):
            if mean is None or deviation is None:
                continue
            if k != GAP and math.isnan(statistics[k]):
                return False
            if count := self._counts[k]:
                allowed = MISMATCH_MARGIN + deviation * (1.0 + MISMATCH_ERRORS / math.sqrt(count))
                if abs(self._sums[k] / count - mean) > allowed:
                    return False
        return True


class ModelFit:
    """Judges the model on the decoder's own choices.

    A model that fits predicts a word much better from the words before it than from none. Unlike perplexity, that
    gain does not depend on the size of the vocabulary, and it is nil for a model of another language.
    """

    def __init__(self) -> None:
        self._tokens = 0
        self._context_gain = self._mixture_gain = 0.0

    @property
    def fit(self) -> float:
        """Return the fit, from 0 to 1."""
        return self._share_between(POOR_GAIN, GOOD_GAIN)

    @property
    def strict_fit(self) -> float:
        """Return the fit beside Whisper, which knows the language better than any model of other speech does."""
        return self._share_between(CLOSE_GAIN, SAME_KIND_GAIN)

    def _share_between(self, low: float, high: float) -> float:
        gain = (self._context_gain + PRIOR_TOKENS * (low + high) / 2) / (self._tokens + PRIOR_TOKENS)
        share = (gain - low) / (high - low)
        return round(STEPS * min(max(share, 0.0), 1.0)) / STEPS

    @property
    def grade(self) -> Grade:
        """Grade the fit for lists without scores. The model counts as a close fit until the speech shows otherwise."""
        gain = (self._context_gain + GRADE_PRIOR_TOKENS * GRADE_PRIOR_GAIN) / (self._tokens + GRADE_PRIOR_TOKENS)
        return "close" if gain >= CLOSE_GAIN else "loose" if gain >= LOOSE_GAIN else "bad"

    @property
    def mixes_well(self) -> bool:
        return self._mixture_gain >= WORST_MIXTURE * (self._tokens + PRIOR_TOKENS)

    def add(self, batch: Batch, path: np.ndarray, mixed: np.ndarray) -> None:
        """Count a hypothesis, given the word model's probabilities of the batch. An unknown word gains nothing."""
        known = path[batch.word[path] != UNK]
        base = batch.table.lookup(batch.history[known], batch.word[known])
        self._tokens += len(path)
        self._context_gain += float(np.log(base.whole / base.probs[:, UNIGRAMS]).sum())
        self._mixture_gain += float(np.log(mixed[known] / base.whole).sum())
