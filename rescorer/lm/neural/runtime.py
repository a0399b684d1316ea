"""What a runtime must do: read a tree of tokens in one pass."""

from typing import NamedTuple, Protocol

import numpy as np


class Step(NamedTuple):
    """New tokens, each after those that it follows."""

    tokens: np.ndarray
    positions: np.ndarray
    past: np.ndarray  # the cache's slots that any of them follows, in no order
    visible: np.ndarray  # a row a new token; a column for each of `past`, and then for each new token
    asked: np.ndarray  # the new tokens after which the next one's distribution is wanted


class Network(Protocol):
    """Immutable, and shared by meetings and threads."""

    window: int  # tokens

    def new_cache(self, slots: int) -> np.ndarray:
        """Room for tokens' keys and values. The slots are its last axis but one."""

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log probabilities of all tokens, a row for each of `step.asked`; and a cache of the new tokens."""
