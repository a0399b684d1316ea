"""Finding a passage in a window of another recogniser's tokens (Smith and Waterman 1981)."""

from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import compiled

MATCH, MISMATCH = 1.0, -0.4
GAP, LONGER_GAP = -0.6, -0.15  # for its first token, and for each further one: recognisers drop whole phrases


class LocalAlignment(NamedTuple):
    """passage[first:last] is window[begin:end]. Both ends are matches."""

    first: int
    last: int
    begin: int
    end: int


def best_local_alignment(passage: np.ndarray, window: np.ndarray, entry_costs: np.ndarray) -> LocalAlignment | None:
    """`entry_costs` is what it costs to start at each place of the window. Time is the product of the lengths."""
    score, *match = _best_local_alignment(passage, window, entry_costs)
    return LocalAlignment(*match) if score > 0 else None


@compiled
def _best_local_alignment(
    passage: np.ndarray, window: np.ndarray, entry_costs: np.ndarray
) -> tuple[float, int, int, int, int]:
    # One column of the grid: for each prefix of the passage, the best score and where its alignment began.
    scores = np.full(len(passage) + 1, -np.inf)
    firsts, begins = np.zeros(len(passage) + 1, np.int64), np.zeros(len(passage) + 1, np.int64)
    in_gap = np.zeros(len(passage) + 1, np.bool_)
    top, best = 0.0, (0, 0, 0, 0)
    for j in range(len(window)):
        diagonal, diagonal_first, diagonal_begin = -np.inf, 0, 0
        for i in range(1, len(passage) + 1):
            same = passage[i - 1] == window[j]
            score, first, begin = diagonal + (MATCH if same else MISMATCH), diagonal_first, diagonal_begin
            if same and MATCH - entry_costs[j] > score:
                score, first, begin = MATCH - entry_costs[j], i - 1, j
            if same and score > top:
                top, best = score, (first, i, begin, j + 1)
            diagonal, diagonal_first, diagonal_begin = scores[i], firsts[i], begins[i]
            skipped = False
            for k in (i, i - 1):  # a token of the window is skipped, or one of the passage
                after_gap = scores[k] + (LONGER_GAP if in_gap[k] else GAP)
                if after_gap > score:
                    score, first, begin, skipped = after_gap, firsts[k], begins[k], True
            scores[i], firsts[i], begins[i], in_gap[i] = score, first, begin, skipped
    first, last, begin, end = best
    return top, first, last, begin, end
