"""Choose among the likeliest hypotheses by minimum Bayes risk, and compute word posteriors."""

import numpy as np

from rescorer.core.compiled import ZERO, compiled, subroutine
from rescorer.core.search import highest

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


@subroutine
def _text(row: int, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return tokens[offsets[kept[row]] : offsets[kept[row] + 1]]


@subroutine
def _likeliest(totals: np.ndarray) -> np.ndarray:
    """List the hypotheses that take part, best first, by an insertion sort."""
    top = np.empty(TOP + 1, np.int64)
    least, count = totals[highest(totals, ZERO, len(totals))] - NEGLIGIBLE, 0
    for h in range(len(totals)):
        if not totals[h] < least:
            place = count
            while place and totals[top[place - 1]] < totals[h]:
                top[place], place = top[place - 1], place - 1
            top[place], count = h, min(count + 1, TOP)
    return top[:count]


@compiled
def choose(
    totals: np.ndarray, mbr: float, tokens: np.ndarray, offsets: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray]:
    """Return the index in `kept` that maximises log posterior - mbr * expected errors, and its tokens' posteriors."""
    top = _likeliest(totals)
    posterior, utility = np.empty(len(top)), np.empty(len(top))
    mass, longest = 0.0, 0
    for k in range(len(top)):
        utility[k] = totals[top[k]]
        posterior[k] = np.exp(utility[k] - totals[top[0]])
        mass += posterior[k]
        longest = max(longest, len(_text(top[k], tokens, offsets, kept)))
    for k in range(len(top)):
        posterior[k] /= mass
    grid = np.empty((longest + 1, longest + 1), np.int32)
    for i in range(len(top) if mbr > 0 else 0):
        for j in range(i):
            _, n, m = _grid(_text(top[i], tokens, offsets, kept), _text(top[j], tokens, offsets, kept), grid)
            utility[i] -= mbr * posterior[j] * grid[n, m]
            utility[j] -= mbr * posterior[i] * grid[n, m]
    best = highest(utility, ZERO, len(top))
    winner = _text(top[best], tokens, offsets, kept)
    sure = np.ones(len(winner))
    for k in range(len(top)):
        other = _text(top[k], tokens, offsets, kept)
        skip, i, j = _grid(winner, other, grid)
        while i > 0:
            same = j > 0 and winner[skip + i - 1] == other[skip + j - 1]
            if same and grid[i, j] == grid[i - 1, j - 1]:
                i, j = i - 1, j - 1
            elif j > 0 and grid[i, j] == grid[i, j - 1] + 1:
                j -= 1
            else:
                sure[skip + i - 1] = max(sure[skip + i - 1] - posterior[k], 0.0)
                i, j = i - 1, j - (grid[i, j] != grid[i - 1, j] + 1)
    return top[best], sure
