"""Find the long runs of words that two whole transcripts share, which limit how far a search by text may look."""

from collections.abc import Sequence

import numpy as np

from rescorer.core.text.alignment import aligned_runs

MIN_ANCHOR_TOKENS = 6  # A shorter run, such as "I do not think so", comes many times in a meeting.


def search_limits(utterances: Sequence[list[str]], other: list[str]) -> list[int]:
    """For each of the main input's utterances, give the place in `other` of the first anchored token after it."""
    main = [token for tokens in utterances for token in tokens]
    places = np.full(len(main) + 1, len(other))
    for differs, ours, theirs in aligned_runs(main, other):
        if not differs and ours.stop - ours.start >= MIN_ANCHOR_TOKENS:
            places[ours] = np.arange(theirs.start, theirs.stop)
    next_anchored = np.minimum.accumulate(places[::-1])[::-1]
    return next_anchored[np.cumsum(list(map(len, utterances)), dtype=int)].tolist()
