"""Keep the pretrained model from falling behind a stream's meetings."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rescorer.core import limits
from rescorer.core.records import Seconds
from rescorer.lm.neural.runtime import Network, Step

LATEST_SHARE = 0.2  # The latest step has this share in the estimate of speed.
ESTIMATE_DECAY = 0.9  # The estimate shrinks with each refusal, so that one stall does not turn the model off for good.


class OutOfTime(Exception):
    """Reading these tokens would put the stream too far behind."""


class TimeBudget:
    """Tracks a backlog, which grows with work and shrinks as the meetings go on and while the model is idle.

    The meetings' own clocks count, so a recording that is piped in at once is treated as it would be live.
    """

    def __init__(self) -> None:
        self.now: Seconds = 0.0  # All the meetings share this clock.
        self._done_at: Seconds = 0.0
        self._seconds_per_token = 0.0
        self._resting_since = time.monotonic()

    def reach(self, now: Seconds) -> None:
        """Note that a meeting has reached this time."""
        rested, self._resting_since = time.monotonic() - self._resting_since, time.monotonic()
        self.now = max(self.now + rested, now)

    @contextmanager
    def reading(self, tokens: int) -> Iterator[None]:
        starts_at = max(self._done_at, self.now)
        if starts_at + tokens * self._seconds_per_token > self.now + limits.MAX_BACKLOG:
            self._seconds_per_token *= ESTIMATE_DECAY if starts_at == self.now else 1.0
            raise OutOfTime
        began = time.monotonic()
        yield
        self._resting_since = time.monotonic()
        spent = self._resting_since - began
        self._done_at = starts_at + spent
        self._seconds_per_token += (LATEST_SHARE if self._seconds_per_token else 1.0) * (
            spent / tokens - self._seconds_per_token
        )


class BudgetedNetwork:
    """Wraps a network, and refuses a step for which there is no time. The steps before it stay in the cache."""

    def __init__(self, network: Network, budget: TimeBudget) -> None:
        self._network, self._budget, self.window = network, budget, network.window

    def new_cache(self, slots: int) -> np.ndarray:
        return self._network.new_cache(slots)

    def read(self, step: Step, cache: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with self._budget.reading(len(step.tokens)):
            return self._network.read(step, cache)
