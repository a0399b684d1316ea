"""Represent a text as a trunk, with a short branch for each way to replace some of its tokens.

A branch ends a few tokens after its replacement, so the cost is linear in the length of the text.
"""

import numpy as np

from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.search.hypotheses import EncodedHypotheses

FOLLOWING_TOKENS = 3  # A replacement is taken to affect this many tokens after it.


def with_branches(
    trunk: Batch, replacements: EncodedHypotheses, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[Batch, Paths]:
    """Give a batch in which branch b has replacement b in place of the trunk's tokens firsts[b]:lasts[b].

    The trunk is one sentence with its </s>.
    """
    trunk_tokens, new_tokens, offsets = trunk.token.tolist(), replacements.tokens.tolist(), replacements.offsets
    tokens = list(trunk_tokens)
    places = list(range(len(trunk)))  # Each token takes the cut of the trunk's token at this place.
    bounds = [len(tokens)]
    for branch, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        new = new_tokens[offsets[branch] : offsets[branch + 1]]
        onward = range(last, min(last + FOLLOWING_TOKENS, len(trunk)))
        tokens += [*new, *trunk_tokens[onward.start : onward.stop]]
        places += [*[first] * len(new), *onward]
        bounds.append(len(tokens))
    parent = np.arange(-1, len(tokens) - 1, dtype=np.int32)
    parent[bounds[:-1]] = firsts - 1
    batch = Batch(trunk.context, np.array(tokens, np.int32), parent, trunk.cut[places], trunk.by_start)
    return batch, Paths(np.arange(len(trunk), len(tokens)), np.array(bounds) - len(trunk))
