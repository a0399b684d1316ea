"""Choose among the likeliest hypotheses by minimum Bayes risk, and compute word posteriors."""

import numpy as np

from rescorer.core.compiled import compiled, subroutine

TOP = 20  # This many hypotheses take part.
NEGLIGIBLE = 7.0  # A hypothesis this far below the best in log posterior is ignored.


@subroutine
def _grid(a: np.ndarray, b: np.ndarray, grid: np.ndarray) -> tuple[int, int, int]:
    """Fill the edit-distance grid of what lies between the common prefix and suffix; give the prefix and sizes."""
    skip, n, m = 0, len(a), len(b)
    while skip < min(n, m) and a[skip] == b[skip]:
        skip += 1
    while min(n, m) > skip and a[n - 1] == b[m - 1]:
        n, m = n - 1, m - 1
    n, m = n - skip, m - skip
    for j in range(m + 1):
        grid[0, j] = j
    for i in range(1, n + 1):
        grid[i, 0] = i
        for j in range(1, m + 1):
            change = grid[i - 1, j - 1] + (a[skip + i - 1] != b[skip + j - 1])
            grid[i, j] = min(change, min(grid[i - 1, j], grid[i, j - 1]) + 1)
    return skip, n, m


@compiled
def choose(
    totals: np.ndarray, mbr: float, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray]:
    """Return the index in `kept` that maximises log posterior - mbr * expected errors, and its tokens' posteriors."""
    top = np.argsort(-totals, kind="mergesort")[:TOP]
    top = top[totals[top] >= totals[top[0]] - NEGLIGIBLE]
    if len(top) == 1:
        return top[0], np.ones(offsets[kept[top[0]] + 1] - offsets[kept[top[0]]])
    posterior = np.exp(totals[top] - totals[top[0]])
    posterior /= posterior.sum()
    texts = [tokens[offsets[kept[h]] : offsets[kept[h] + 1]] for h in top]
    longest = max([len(text) for text in texts])
    grid = np.empty((longest + 1, longest + 1), np.int32)
    utility = totals[top]
    for i in range(len(top) if mbr > 0 else 0):
        for j in range(i):
            _, n, m = _grid(texts[i], texts[j], grid)
            utility[i] -= mbr * posterior[j] * grid[n, m]
            utility[j] -= mbr * posterior[i] * grid[n, m]
    best = np.argmax(utility)
    winner = texts[best]
    sure = np.ones(len(winner))
    for k in range(len(top)):
        skip, i, j = _grid(winner, texts[k], grid)
        while i > 0:
            same = j > 0 and winner[skip + i - 1] == texts[k][skip + j - 1]
            if same and grid[i, j] == grid[i - 1, j - 1]:
                i, j = i - 1, j - 1
            elif j > 0 and grid[i, j] == grid[i, j - 1] + 1:
                j -= 1
            else:
                sure[skip + i - 1] -= posterior[k]
                i, j = i - 1, j - (grid[i, j] != grid[i - 1, j] + 1)
    return top[best], np.maximum(sure, 0.0)
