"""Estimate without references whether another recogniser is better than the main one, and at what."""

import math
from collections import defaultdict

from rescorer.combination.edit_finder import DescribedEdit
from rescorer.core.errors import log, quoted

MIN_TOKENS = 500  # A shorter meeting shows too little.
MIN_GAIN = 0.01  # The user is told when a recogniser seems to make this many fewer errors per token.
MAX_COUNTED_TOKENS = 4
KINDS = ("misses fewer words", "adds fewer words", "mishears fewer words")


class SystemRanking:
    """Adds up the errors that would be saved by taking all of one recogniser's words."""

    def __init__(self) -> None:
        self._saved: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(KINDS, 0.0))

    def add(self, found: DescribedEdit, log_odds: float) -> None:
        old, new = found.disagreement.tokens, found.edit.tokens
        if found.edit.is_mixture or not found.clean.passage.english:
            return
        misses, adds, mishears = KINDS
        kind = misses if not old else adds if not new else mishears
        expected = math.tanh(log_odds / 2) * min(max(len(old), len(new)), MAX_COUNTED_TOKENS)
        for name in found.edit.supporters:
            self._saved[name][kind] += expected

    def gains(self, tokens: int) -> dict[str, float]:
        """Return each recogniser's expected saving in errors per token."""
        return {name: sum(by_kind.values()) / max(tokens, 1) for name, by_kind in self._saved.items()}

    def tell_user(self, meeting: str | None, tokens: int) -> None:
        gains = self.gains(tokens)
        best = max(gains, key=gains.__getitem__, default="")
        if tokens >= MIN_TOKENS and gains.get(best, 0.0) >= MIN_GAIN:
            strengths = " and ".join(kind for kind, saved in self._saved[best].items() if saved > 0)
            message = "meeting %s: %s seems better than the main input, as it %s; try it as the main one"
            log.info(message, quoted(meeting), quoted(best), strengths)
