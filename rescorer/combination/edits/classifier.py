"""Estimate the odds that an edit makes a transcript better, and from them which recogniser is the better one."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.features import FEATURES
from rescorer.core.errors import log, quoted

MAX_DEVIATIONS = 4.0  # A feature is clipped at this many standard deviations, since the fit says nothing beyond.
Layer = tuple[np.ndarray, np.ndarray]  # A matrix of inputs by outputs, and a bias.

MIN_TOKENS = 500  # A shorter meeting shows too little.
MIN_GAIN = 0.01  # The user is told when a recogniser seems to make this many fewer errors per token.
MAX_COUNTED_TOKENS = 4
# The mean of P(better) - P(worse) for an equal recogniser, and how far from it a clearly better or worse one lies.
# The first is negative because the classifier takes a change that mends nothing for a small loss.
EVEN_WIN, CLEAR_WIN, PRIOR_EDITS = -0.05, 0.05, 15
MIN_CLEAR_WIN = 0.2
USELESS_RATE, USEFUL_RATE = 0.0005, 0.0009  # clear wins per token
PRIOR_CLEAR_WINS, PRIOR_TOKENS = 0.3, 200  # A meeting starts as if the others were useful.
KINDS = ("misses fewer words", "adds fewer words", "mishears fewer words")


class EditClassifier:
    """Averages the log odds of several networks, whose hidden layers are rectified."""

    def __init__(self, mean: np.ndarray, deviation: np.ndarray, networks: Sequence[Sequence[Layer]]) -> None:
        self.mean, self.deviation, self.networks = mean, deviation, networks

    @classmethod
    def unpacked(cls, content: dict[str, Any]) -> "EditClassifier":
        if content["features"] != FEATURES:
            raise ValueError("the edit classifier was fitted on other features; generate the default weights again")
        networks = [[(np.array(matrix), np.array(bias)) for matrix, bias in layers] for layers in content["networks"]]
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


class SystemRanking:
    """Adds up the errors that would be saved by taking all of one recogniser's words."""

    def __init__(self) -> None:
        self._saved: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(KINDS, 0.0))
        self._wins: dict[str, float] = defaultdict(float)  # expected, less the expected losses
        self._clear_wins: dict[str, float] = defaultdict(float)
        self._edits: Counter[str] = Counter()

    def add(self, edit: Edit, log_odds: float) -> None:
        old, new = edit.disagreement.tokens, edit.tokens
        if edit.is_mixture or not edit.disagreement.passage.english:
            return
        misses, adds, mishears = KINDS
        kind = misses if not old else adds if not new else mishears
        win = math.tanh(log_odds / 2)  # P(better) - P(worse)
        for name in edit.supporters:
            self._saved[name][kind] += win * min(max(len(old), len(new)), MAX_COUNTED_TOKENS)
            self._wins[name] += win
            self._edits[name] += 1
            self._clear_wins[name] += max(win - MIN_CLEAR_WIN, 0.0)

    def lead(self, names: Sequence[str]) -> float:
        """Say how clearly the best of some recognisers beats the main input where they differ, from -1 to 1."""
        mean_win = max(
            (self._wins[name] + EVEN_WIN * PRIOR_EDITS) / (self._edits[name] + PRIOR_EDITS) for name in names
        )
        return min(max((mean_win - EVEN_WIN) / CLEAR_WIN, -1.0), 1.0)

    def little_to_gain(self, names: Sequence[str], tokens: int) -> float:
        """Say from 0 to 1 how surely some recognisers are both worse than the main input and seldom clearly right."""
        rate = (max(self._clear_wins[name] for name in names) + PRIOR_CLEAR_WINS) / (tokens + PRIOR_TOKENS)
        rarity = (USEFUL_RATE - rate) / (USEFUL_RATE - USELESS_RATE)
        return min(max(rarity, 0.0), 1.0) * max(-self.lead(names), 0.0)

    def gains(self, tokens: int) -> dict[str, float]:
        """Return each recogniser's expected saving in errors per token."""
        return {name: sum(by_kind.values()) / max(tokens, 1) for name, by_kind in self._saved.items()}

    def tell_user(self, meeting: str | None, tokens: int, ignored: str = "") -> None:
        gains = {name: gain for name, gain in self.gains(tokens).items() if name != ignored}
        best = max(gains, key=gains.__getitem__, default="")
        if tokens >= MIN_TOKENS and gains.get(best, 0.0) >= MIN_GAIN:
            strengths = " and ".join(kind for kind, saved in self._saved[best].items() if saved > 0)
            message = "meeting %s: %s seems better than the main input, as it %s; try it as the main one"
            log.info(message, quoted(meeting), quoted(best), strengths)
