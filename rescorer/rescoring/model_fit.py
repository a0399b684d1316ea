"""Judge how well a model fits a meeting's speech, without references, on the decoder's own choices.

A model that fits predicts a word much better from the words before it than from none. Unlike perplexity, that
gain does not depend on the size of the vocabulary, and it is nil for a model of another language.
"""

from typing import Literal

import numpy as np

from rescorer.core.text.vocabulary import UNK
from rescorer.lm.search.batch import Batch

POOR_GAIN, GOOD_GAIN = 0.6, 1.3  # These are natural logs per token.
PRIOR_TOKENS = 40  # A meeting starts as if this many tokens had come, with a gain halfway between the two.
STEPS = 4
# On the dev sets, a model of the same corpus gains 1.3 to 1.8, and one of other conversations 0.8 to 1.3.
LOOSE_GAIN, CLOSE_GAIN = 1.25, 1.5
GRADE_PRIOR_TOKENS, GRADE_PRIOR_GAIN = 15, 2.0  # A sentence or two can change the grade.
Grade = Literal["close", "loose", "bad"]
UNIGRAMS = -1  # This is the n-gram's last node.
WORST_MIXTURE = -0.2  # A mixture that loses more than this per token against the base n-gram is ignored.


class ModelFit:
    def __init__(self) -> None:
        self._tokens = 0
        self._context_gain = self._mixture_gain = 0.0

    @property
    def fit(self) -> float:
        """Return the fit, from 0 to 1."""
        gain = (self._context_gain + PRIOR_TOKENS * (POOR_GAIN + GOOD_GAIN) / 2) / (self._tokens + PRIOR_TOKENS)
        share = (gain - POOR_GAIN) / (GOOD_GAIN - POOR_GAIN)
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
