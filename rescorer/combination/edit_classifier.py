"""Estimate the odds that an edit makes a transcript better, with a few small neural networks on its features."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rescorer.combination.edit_features import FEATURES

MAX_DEVIATIONS = 4.0  # A feature is clipped at this many standard deviations, since the fit says nothing beyond.
Layer = tuple[np.ndarray, np.ndarray]  # These are a matrix of inputs by outputs, and a bias.


class EditClassifier:
    """Averages the log odds of several networks, whose hidden layers are rectified."""

    def __init__(self, mean: np.ndarray, deviation: np.ndarray, networks: Sequence[Sequence[Layer]]) -> None:
        self.mean, self.deviation, self.networks = mean, deviation, networks

    @classmethod
    def unpacked(cls, content: dict[str, Any]) -> "EditClassifier":
        if content["features"] != FEATURES:
            raise ValueError("the edit classifier was fitted on other features; generate the default weights again")
        networks = [[(np.array(matrix), np.array(bias)) for matrix, bias in own] for own in content["networks"]]
        return cls(np.array(content["mean"]), np.array(content["deviation"]), networks)

    def standardised(self, features: np.ndarray) -> np.ndarray:
        return np.clip((features - self.mean) / self.deviation, -MAX_DEVIATIONS, MAX_DEVIATIONS)

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """Score a row of `FEATURES` for each edit."""
        inputs, total = self.standardised(features), np.zeros(len(features))
        for *hidden, (output_matrix, output_bias) in self.networks:
            values = inputs
            for matrix, bias in hidden:
                values = np.maximum(values @ matrix + bias, 0)
            total += (values @ output_matrix + output_bias)[:, 0]
        return total / len(self.networks)
