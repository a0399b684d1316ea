"""How a candidate reads in its place, by what needs no model: its neighbours, and the meeting's words so far."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rescorer.recognisers.loops import looping

NEIGHBOURS = 6  # tokens on each side
EDGE = ""  # stands for an utterance's start and end
LONGEST_AT_EDGE = 3  # tokens that count as a candidate's at an edge
MOST_COUNTS = 200_000  # past this, what was heard only once is forgotten


class Fluency(NamedTuple):
    log_tokens: float
    letters: float  # the logs of its words' lengths
    single_letters: float
    numbers: float
    opening_tokens: float  # at the utterance's start
    closing_tokens: float
    leaves_nothing: float  # of the utterance
    repeats: float  # a word twice in a row
    repeated_pairs: float
    echoes: float  # words that its neighbours have too; recognisers tidy away what a speaker repeats
    loops: float
    new_words: float  # to the meeting
    familiar_words: float  # the logs of their counts
    new_pairs: float
    familiar_pairs: float


class MeetingWords:
    """Counts of the words and pairs that the recognisers have agreed on so far."""

    def __init__(self) -> None:
        self._counts: Counter[str | tuple[str, str]] = Counter()

    def learn(self, keys: Sequence[str]) -> None:
        self._counts.update(keys)
        self._counts.update(zip([EDGE, *keys], [*keys, EDGE], strict=True))
        if len(self._counts) > MOST_COUNTS:
            self._counts = Counter({item: count // 2 for item, count in self._counts.items() if count > 1})

    def fluency(self, before: Sequence[str], keys: Sequence[str], after: Sequence[str]) -> Fluency:
        """`before` and `after` are up to NEIGHBOURS tokens, and none at an edge of the utterance."""
        text, neighbours = [*before, *keys, *after], {*before, *after}
        joined = [before[-1] if before else EDGE, *keys, after[0] if after else EDGE]
        words = [self._counts[key] for key in keys]
        pairs = [self._counts[pair] for pair in zip(joined, joined[1:], strict=False)]
        at_edge = min(len(keys), LONGEST_AT_EDGE)
        loop = looping(keys)
        return Fluency(
            log_tokens=math.log1p(len(keys)),
            letters=sum(math.log(len(key)) for key in keys),
            single_letters=sum(len(key) == 1 for key in keys),
            numbers=sum(not key.isalpha() for key in keys),
            opening_tokens=0 if before else at_edge,
            closing_tokens=0 if after else at_edge,
            leaves_nothing=not text,
            repeats=sum(a == b for a, b in zip(text, text[1:], strict=False)),
            repeated_pairs=sum(text[i : i + 2] == text[i + 2 : i + 4] for i in range(len(text) - 3)),
            echoes=sum(key in neighbours for key in keys),
            loops=loop,
            new_words=words.count(0),
            familiar_words=sum(map(math.log1p, words)),
            new_pairs=pairs.count(0),
            familiar_pairs=sum(map(math.log1p, pairs)),
        )
