"""Define what a runtime must do, which is to read a tree of tokens in one pass."""

from typing import NamedTuple, Protocol

import numpy as np


class Step(NamedTuple):
    """Holds the new tokens of one pass, each after its ancestors."""

    tokens: np.ndarray
    positions: np.ndarray
    past: np.ndarray  # The cache's slots that any of them follows, in no order.
    # A row per new token. A column for each of `past`, and then for each new token.
    visible: np.ndarray
    asked: np.ndarray  # The next token's distribution is wanted after these new tokens.


class Network(Protocol):
    """Runs a model. It is immutable, and is shared by meetings and threads."""

    window: int  # In tokens.

    def new_cache(self, slots: int) -> np.ndarray:
        """Allocate room for tokens' keys and values. The slots are the last axis but one."""

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return all tokens' log probabilities, with a row for each of `step.asked`, and a cache of the new tokens."""
