"""Compute the distribution of a count that is a sum of uncertain events."""

import numpy as np

from rescorer.core.compiled import compiled

MAX_COUNT = 5  # This is the last column of the distribution, and it holds all larger counts too.


@compiled
def count_distributions(weights: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's expected count, and the chances that the count is 0, 1, ... or MAX_COUNT.

    A weight of 2.3 stands for two certain events and one with probability 0.3.
    """
    expected = np.zeros(len(bounds) - 1)
    chances = np.zeros((len(bounds) - 1, MAX_COUNT + 1))
    for group in range(len(expected)):
        chances[group, 0] = 1.0
        for i in range(bounds[group], bounds[group + 1]):
            expected[group] += weights[i]
            left = min(weights[i], float(MAX_COUNT))
            while left > 0:
                p = min(left, 1.0)
                left -= p
                chances[group, MAX_COUNT] += p * chances[group, MAX_COUNT - 1]
                for k in range(MAX_COUNT - 1, 0, -1):
                    chances[group, k] = (1 - p) * chances[group, k] + p * chances[group, k - 1]
                chances[group, 0] *= 1 - p
    return expected, chances
