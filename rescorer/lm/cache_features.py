"""Compute further token features for the embedded model, which has only the meeting's caches to tell words apart.

They let the decision weigh a word pair or a recent word differently from the fixed mixture.
"""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.text.vocabulary import EOS
from rescorer.lm.components.cache import COLUMNS

FEATURES = ("cache:pair", "cache:recent", "cache:new", "cache:new length", "cache:length", "cache:repeat")
PAIR, RECENT, NEW, NEW_LENGTH, LENGTH, REPEAT = range(len(FEATURES))
FLOOR = 3e-4  # About the probability of a word that has not come up.
# The columns of the distributions, after the base model's.
OWN_RECENT, OWN, OTHERS_RECENT, OTHERS, OWN_PAIRS, OTHERS_PAIRS = (
    1 + COLUMNS.index(name)
    for name in (
        "own recent words",
        "own words",
        "others' recent words",
        "others' words",
        "own bigrams",
        "others' bigrams",
    )
)


@compiled
def familiarity(probs: np.ndarray, token: np.ndarray, parent: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """Return a row of features per token. `letters` is indexed by token id, and an abstention counts as 0."""
    features = np.zeros((len(token), len(FEATURES)))
    for i in range(len(token)):
        word = (max(probs[i, OWN], 0.0) + max(probs[i, OTHERS], 0.0)) / 2
        pair = (max(probs[i, OWN_PAIRS], 0.0) + max(probs[i, OTHERS_PAIRS], 0.0)) / 2
        recent = max(probs[i, OWN_RECENT], 0.0) + max(probs[i, OTHERS_RECENT], 0.0)
        features[i, PAIR] = np.log1p(pair / (word + FLOOR))
        features[i, RECENT] = np.log1p(recent / (word + FLOOR))
        if token[i] != EOS:
            features[i, LENGTH] = np.log(max(letters[token[i]], 1))
            features[i, NEW] = word == 0
            features[i, NEW_LENGTH] = features[i, NEW] * features[i, LENGTH]
            features[i, REPEAT] = parent[i] >= 0 and token[parent[i]] == token[i]
    return features
