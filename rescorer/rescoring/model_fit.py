"""Judge how well a model fits a meeting's speech, without references, on the decoder's own choices.

A model that fits predicts a word much better from the words before it than from none. Unlike perplexity, that
gain does not depend on the size of the vocabulary, and it is nil for a model of another language.
"""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.text.vocabulary import UNK
from rescorer.lm.search.batch import Batch

POOR_GAIN, GOOD_GAIN = 0.6, 1.3  # These are natural logs per token.
PRIOR_TOKENS = 40  # A meeting starts as if this many tokens had come, with a gain halfway between the two.
STEPS = 4
WORST_MIXTURE = -0.2  # A mixture that loses more than this per token against the base n-gram is ignored.


class ModelFit:
    def __init__(self) -> None:
        self._tokens = PRIOR_TOKENS
        self._context_gain = PRIOR_TOKENS * (POOR_GAIN + GOOD_GAIN) / 2
        self._mixture_gain = 0.0

    @property
    def fit(self) -> float:
        """Return the fit, from 0 to 1."""
        share = (self._context_gain / self._tokens - POOR_GAIN) / (GOOD_GAIN - POOR_GAIN)
        return round(STEPS * min(max(share, 0.0), 1.0)) / STEPS

    @property
    def mixes_well(self) -> bool:
        return self._mixture_gain >= WORST_MIXTURE * self._tokens

    def add(self, batch: Batch, leaf: int, mixed: np.ndarray) -> None:
        """Count the hypothesis that ends at `leaf`, given the word model's probabilities of the batch."""
        unigrams = batch.base.probs[:, -1]
        tokens, context, mixture = _gains(batch.word, batch.parent, leaf, unigrams, batch.base.whole, mixed)
        self._tokens += tokens
        self._context_gain += context
        self._mixture_gain += mixture


@compiled
def _gains(
    word: np.ndarray, parent: np.ndarray, at: int, unigrams: np.ndarray, base: np.ndarray, mixed: np.ndarray
) -> tuple[int, float, float]:
    """Sum the gains along a path. An unknown word gains nothing."""
    tokens, context, mixture = 0, 0.0, 0.0
    while at >= 0:
        if word[at] != UNK:
            context += np.log(base[at] / unigrams[at])
            mixture += np.log(mixed[at] / base[at])
        tokens, at = tokens + 1, parent[at]
    return tokens, context, mixture
