"""Judge how a candidate reads in its place without a model, from its neighbours and the meeting's words so far."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rescorer.core.text.loops import loop_length

NEIGHBOURS = 6
EDGE = ""  # Stands for an utterance's start and end.
MAX_EDGE_TOKENS = 3  # At most this many of a candidate's tokens count at an edge.
MAX_COUNTS = 200_000  # When there are more counts than this, words that were heard only once are forgotten.


class Fluency(NamedTuple):
    log_tokens: float
    letters: float  # The sum of the logs of its words' lengths.
    single_letters: float
    numbers: float
    opening_tokens: float  # Its tokens at the utterance's start.
    closing_tokens: float
    leaves_nothing: float  # It would leave the utterance empty.
    repeats: float  # It has a word twice in a row.
    repeated_pairs: float
    echoes: float  # Its neighbours have these words too. Recognisers tidy away what a speaker repeats.
    loops: float
    new_words: float  # Words that are new to the meeting.
    familiar_words: float  # The sum of the logs of its words' counts.
    new_pairs: float
    familiar_pairs: float


class MeetingWords:
    """Counts the words and pairs that the recognisers have agreed on so far."""

    def __init__(self) -> None:
        self._counts: Counter[str | tuple[str, str]] = Counter()

    def learn(self, tokens: Sequence[str]) -> None:
        self._counts.update(tokens)
        self._counts.update(zip([EDGE, *tokens], [*tokens, EDGE], strict=True))
        if len(self._counts) > MAX_COUNTS:
            self._counts = Counter({item: count // 2 for item, count in self._counts.items() if count > 1})

    def fluency(self, before: Sequence[str], tokens: Sequence[str], after: Sequence[str]) -> Fluency:
        """Describe a candidate.

        `before` and `after` hold up to NEIGHBOURS tokens, and none at an edge of the utterance.
        """
        text, neighbours = [*before, *tokens, *after], {*before, *after}
        joined = [before[-1] if before else EDGE, *tokens, after[0] if after else EDGE]
        words = [self._counts[token] for token in tokens]
        pairs = [self._counts[pair] for pair in zip(joined, joined[1:], strict=False)]
        at_edge = min(len(tokens), MAX_EDGE_TOKENS)
        loop = loop_length(tokens)
        return Fluency(
            log_tokens=math.log1p(len(tokens)),
            letters=sum(math.log(len(token)) for token in tokens),
            single_letters=sum(len(token) == 1 for token in tokens),
            numbers=sum(not token.isalpha() for token in tokens),
            opening_tokens=0 if before else at_edge,
            closing_tokens=0 if after else at_edge,
            leaves_nothing=not text,
            repeats=sum(a == b for a, b in zip(text, text[1:], strict=False)),
            repeated_pairs=sum(text[i : i + 2] == text[i + 2 : i + 4] for i in range(len(text) - 3)),
            echoes=sum(token in neighbours for token in tokens),
            loops=loop,
            new_words=words.count(0),
            familiar_words=sum(map(math.log1p, words)),
            new_pairs=pairs.count(0),
            familiar_pairs=sum(map(math.log1p, pairs)),
        )
