"""The distribution of a count that is a sum of uncertain events."""

import numpy as np

from rescorer.core.compiled import compiled

MANY = 5  # the last column of the chances, which holds all larger counts too


@compiled
def count_distributions(weights: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each group of weights: the expected count, and the chances that it is 0, 1, ... or MANY.

    A weight of 2.3 stands for two certain events and one with probability 0.3.
    """
    expected = np.zeros(len(bounds) - 1)
    chances = np.zeros((len(bounds) - 1, MANY + 1))
    for group in range(len(expected)):
        chances[group, 0] = 1.0
        for i in range(bounds[group], bounds[group + 1]):
            expected[group] += weights[i]
            left = min(weights[i], float(MANY))
            while left > 0:
                p = min(left, 1.0)
                left -= p
                chances[group, MANY] += p * chances[group, MANY - 1]
                for k in range(MANY - 1, 0, -1):
                    chances[group, k] = (1 - p) * chances[group, k] + p * chances[group, k - 1]
                chances[group, 0] *= 1 - p
    return expected, chances
