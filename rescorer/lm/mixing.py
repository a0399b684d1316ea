"""Mix the distributions of the base n-gram and the components with the gate's weights."""

import numpy as np

from rescorer.core.compiled import vectorised
from rescorer.lm.ngram.lookup import MIN_PROB

BASE_DISTRIBUTION = 0  # This is the base n-gram's place among the distributions.
# These are the columns of the token features. The first is the base model's log probability. The others are
# relative to it: the whole mixture's, and then that of each component mixed with the base alone.
BASE_FEATURE, MIXTURE_FEATURE, FIRST_COMPONENT_FEATURE = range(3)
# In a component's feature, this share of its weight goes to the base, which bounds the feature from below.
BASE_FLOOR = 0.25


@vectorised
def mix(
    probs: np.ndarray,
    signals: np.ndarray,
    previous: np.ndarray,
    unknown: np.ndarray,
    shares: np.ndarray,
    bounds: np.ndarray,
    first: np.ndarray,
    word_rows: np.ndarray,
    word_bias: np.ndarray,
    second: np.ndarray,
    bias: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each token's probability and its features. The last five arguments are a `Gate`."""
    mixed = np.empty(len(probs))
    features = np.empty((len(probs), FIRST_COMPONENT_FEATURE + len(bounds) - 1))
    hidden, logits = np.empty(len(second), np.float32), np.empty(len(bias), np.float32)
    for i in range(len(probs)):
        features[i, BASE_FEATURE] = np.log(probs[i, BASE_DISTRIBUTION])
        for k in range(len(bias)):
            logits[k] = bias[k]
            probs[i, k] *= shares[k] if unknown[i] else 1.0
        if len(second):
            row = word_rows[previous[i]]
            for h in range(len(hidden)):
                hidden[h] = word_bias[row, h]
            for s in range(len(first)):
                value = signals[i, s]
                for h in range(len(hidden)):
                    hidden[h] += value * first[s, h]
            for h in range(len(hidden)):
                value = hidden[h]
                if value > 0:
                    for k in range(len(bias)):
                        logits[k] += value * second[h, k]
        top, base = logits[BASE_DISTRIBUTION], probs[i, BASE_DISTRIBUTION]
        for k in range(len(logits)):
            top = max(top, logits[k])
        own = np.exp(np.float64(logits[BASE_DISTRIBUTION] - top)) + 1e-12
        total, mass = own * base, own
        for c in range(len(bounds) - 1):
            part = share = 0.0
            for k in range(bounds[c], bounds[c + 1]):
                if probs[i, k] >= 0:
                    weight = np.float64(np.exp(logits[k] - top))
                    part, share = part + weight * probs[i, k], share + weight
            total, mass = total + part, mass + share
            with_base = (own + part / base + BASE_FLOOR * share) / (own + (1 + BASE_FLOOR) * share)
            features[i, FIRST_COMPONENT_FEATURE + c] = np.log(with_base)
        mixed[i] = max(total / mass, MIN_PROB)
        features[i, MIXTURE_FEATURE] = np.log(mixed[i] / base)
    return mixed, features
