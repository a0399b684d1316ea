"""A text as a trunk, with a short branch for each way to replace some of its tokens.

A branch goes on a few tokens past its replacement, so the cost is linear in the text, however long it is.
"""

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.lm.search.batch import Batch

ONWARD = 3  # tokens after a replacement that it is taken to affect


def with_branches(
    trunk: Batch, tokens: np.ndarray, offsets: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[Batch, np.ndarray]:
    """Branch b puts tokens[offsets[b]:offsets[b + 1]] in place of the trunk's firsts[b]:lasts[b].

    The trunk is one sentence with its </s>. Gives the batch, of which branch b owns bounds[b]:bounds[b + 1].
    """
    token, parent, cut, bounds = _grown(trunk.token, trunk.cut, tokens, offsets, firsts, lasts)
    return Batch(trunk.context, token, parent, cut, trunk.by_start), bounds


@compiled
def _grown(
    trunk: np.ndarray,
    trunk_cut: np.ndarray,
    tokens: np.ndarray,
    offsets: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
) -> tuple:
    room = len(trunk) + len(tokens) + ONWARD * len(firsts)
    token, parent, cut = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    for i in range(len(trunk)):
        token[i], parent[i], cut[i] = trunk[i], i - 1, trunk_cut[i]
    bounds = np.empty(len(firsts) + 1, np.int64)
    bounds[0] = at = len(trunk)
    for b in range(len(firsts)):
        up = firsts[b] - 1
        for i in range(offsets[b], offsets[b + 1]):
            token[at], parent[at], cut[at] = tokens[i], up, trunk_cut[firsts[b]]
            up, at = at, at + 1
        for i in range(lasts[b], min(lasts[b] + ONWARD, len(trunk))):
            token[at], parent[at], cut[at] = trunk[i], up, trunk_cut[i]
            up, at = at, at + 1
        bounds[b + 1] = at
    return token[:at], parent[:at], cut[:at], bounds
