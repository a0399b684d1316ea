"""Score a list of lines, and read to their ends only those that can still win."""

from collections.abc import Callable, Sequence

import numpy as np

from rescorer.lm.neural.prefix_cache import Tokens

MATCH_ORDER = (
    3  # A token that ends the same n-gram of this order in another line is taken to be as likely as it is there.
)
MIN_SAVED_TOKENS = 16  # The first pass must leave this many tokens unread, because a second pass has a cost of its own.
MayWin = Callable[[np.ndarray], np.ndarray]  # From estimated scores, this selects the lines that may still win.
Read = Callable[[Sequence[Tokens]], list[np.ndarray]]


def line_scores(read: Read, lines: Sequence[Tokens], may_win_of: MayWin | None) -> np.ndarray:
    """Return each line's log probability. Lines that `may_win_of` rules out keep their estimates.

    Hypotheses are mostly the same few edits in many combinations, with long tails in common. So the first pass
    reads each line only as far as it has something new, which estimates the rest well.
    """
    grams = [[line[max(end - MATCH_ORDER, 0) : end] for end in range(1, len(line) + 1)] for line in lines]
    seen: set[Tokens] = set()
    heads = []
    for line, own in zip(lines, grams, strict=True):
        heads.append(line[: max((place + 1 for place, gram in enumerate(own) if gram not in seen), default=0)])
        seen.update(own)
    if may_win_of is None or _tree_size(lines) - _tree_size(heads) < MIN_SAVED_TOKENS:
        return np.array([found.sum() for found in read(lines)])
    known: dict[Tokens, float] = {}
    scores = np.zeros(len(lines))
    for row, (own, found) in enumerate(zip(grams, read(heads), strict=True)):
        scores[row] = found.sum() + sum(known[gram] for gram in own[len(found) :])
        known = dict(zip(own, found.tolist(), strict=False)) | known
    rows = np.flatnonzero(may_win_of(scores)).tolist()
    scores[rows] = [found.sum() for found in read([lines[row] for row in rows])]
    return scores


def _tree_size(lines: Sequence[Tokens]) -> int:
    nodes: dict[tuple[int, int], int] = {}
    for line in lines:
        at = -1
        for token in line:
            at = nodes.setdefault((at, token), len(nodes))
    return len(nodes)
