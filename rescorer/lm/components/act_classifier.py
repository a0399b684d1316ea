"""Classify dialog acts by maximum entropy on words and cues. The tagger joins this with the hidden backoff model."""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.search import count_below
from rescorer.lm.components.act_cues import feature_keys
from rescorer.lm.components.training_data import Corpus

PENALTY = 5.0
MIN_COUNT = 2


def train_classifier(corpus: Corpus, labels: np.ndarray, acts: int) -> tuple[np.ndarray, np.ndarray]:
    """Train the classifier, and return its sorted feature keys and their weights. A label of -1 is left out."""
    from scipy import optimize, sparse, special

    keys, bounds = feature_keys(corpus.word, corpus.offsets, corpus.cues)
    known, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    matrix = sparse.csr_matrix((np.ones(len(keys)), index, bounds))[labels >= 0][:, counts >= MIN_COUNT]
    scale = (counts[counts >= MIN_COUNT, None] / 20 + PENALTY) ** -0.5  # This scaling evens out the curvature.
    truth = np.eye(acts)[labels[labels >= 0]]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(-1, acts) * scale
        logs = special.log_softmax(matrix @ weights, axis=1)
        gradient = matrix.T @ (np.exp(logs) - truth) + PENALTY * weights
        return PENALTY / 2 * (weights**2).sum() - (logs * truth).sum(), (gradient * scale).ravel()

    start = np.zeros(matrix.shape[1] * acts)
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 50, "maxcor": 5})
    return known[counts >= MIN_COUNT], (found.x.reshape(-1, acts) * scale).astype(np.float32)


def classify(known: np.ndarray, weights: np.ndarray, words: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the unnormalised log probabilities of the acts for one sentence."""
    keys, _ = feature_keys(words, np.array([0, len(words)]), found[None])
    return _summed_weights(known, weights, keys)


@compiled
def _summed_weights(known: np.ndarray, weights: np.ndarray, keys: np.ndarray) -> np.ndarray:
    total = np.zeros(weights.shape[1])
    for key in keys:
        at = count_below(known, key)
        if at < len(known) and known[at] == key:
            for act in range(len(total)):
                total[act] += weights[at, act]
    return total
