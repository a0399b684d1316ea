"""Detect hallucinated loops, in which a phrase is repeated more often than people repeat themselves."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

from rescorer.core.text.unspaced import spoken_length

MAX_PHRASE_TOKENS = 30
MIN_REPETITIONS = 3
MIN_LOOP_TOKENS = 8
UNNATURAL_TOKENS, UNNATURAL_COPIES = 12, 4  # People do say a short phrase three times.
MANY_COPIES = 8  # So many copies are unnatural even of a single word.
# Nobody says a phrase MANY_COPIES times in a row and for this many tokens. A chorus or a round of votes is shorter.
ENDLESS_TOKENS = 50
MAX_SENTENCE_TOKENS = 60  # the longest period of a loop across utterances
MAX_WORDS_PER_SECOND = 10.0


class Loop(NamedTuple):
    """Says that tokens[first:last] repeat a phrase of `period` tokens."""

    first: int = 0
    last: int = 0
    period: int = 0

    @property
    def is_unnatural(self) -> bool:
        length = self.last - self.first
        is_long = length >= max(UNNATURAL_TOKENS, UNNATURAL_COPIES * self.period)
        return is_long or length >= MANY_COPIES * self.period > 0

    @property
    def end_of_last_copy(self) -> int:
        """Leave out a last copy that is not whole, since the sentence may go on from it."""
        return self.last - (self.last - self.first) % self.period

    @property
    def is_endless(self) -> bool:
        """Tell whether nobody could have said the loop, by its length."""
        return self.last - self.first >= _endless_length(self.period)


def _endless_length(period: int) -> int:
    return max(ENDLESS_TOKENS, MANY_COPIES * period)


def is_too_fast(words: Sequence[str], span: tuple[float, float]) -> bool:
    """Tell whether nobody could have said these words in this time. One word is allowed for rounded times."""
    start, end = span
    most_words = MAX_WORDS_PER_SECOND * (end - start) + 1
    return len(words) > most_words and spoken_length(words) > most_words


def longest_loop(tokens: Sequence[str]) -> Loop:
    """Return the longest loop, which is empty if there is none."""
    longest = Loop()
    if len(tokens) - len(set(tokens)) < MIN_LOOP_TOKENS // 2 + 1:
        return longest
    # A loop has the same three tokens at two places at least, which most texts do not.
    if len(set(zip(tokens, tokens[1:], tokens[2:], strict=False))) > len(tokens) - MIN_LOOP_TOKENS // 2 - 1:
        return longest
    for period in range(1, min(len(tokens) // MIN_REPETITIONS, MAX_PHRASE_TOKENS) + 1):
        length = period
        for last, (earlier, token) in enumerate(zip(tokens, tokens[period:], strict=False), period + 1):
            length = length + 1 if token == earlier else period
            if length >= max(MIN_REPETITIONS * period, MIN_LOOP_TOKENS) and length > longest.last - longest.first:
                longest = Loop(last - length, last, period)
    return longest


def loop_length(tokens: Sequence[str]) -> int:
    loop = longest_loop(tokens)
    return loop.last - loop.first


def all_loops(tokens: Sequence[str]) -> Iterator[Loop]:
    """Yield the loops in order. They do not overlap, and at each place the shortest period counts."""
    first = 0
    may_loop = longest_loop(tokens).period > 0
    while may_loop and first < len(tokens):
        loops = (_loop_from(tokens, first, period) for period in range(1, MAX_PHRASE_TOKENS + 1))
        loop = next((candidate_loop for candidate_loop in loops if candidate_loop.is_unnatural), None)
        if loop:
            yield loop
        first = loop.last if loop else first + 1


def _loop_from(tokens: Sequence[str], first: int, period: int) -> Loop:
    last = first + period
    while last < len(tokens) and tokens[last] == tokens[last - period]:
        last += 1
    return Loop(first, last, period)


class LongLoopFinder:
    """Follows the utterances of a meeting, to find a loop across them that nobody could have said by its length."""

    def __init__(self) -> None:
        self._speaker: str | None = None
        self._tokens: list[str] = []  # the latest of this speaker's turn
        self._lengths: deque[int] = deque(maxlen=_endless_length(MAX_SENTENCE_TOKENS))  # the latest utterance first

    def add(self, speaker: str | None, tokens: list[str]) -> int:
        """Take the next utterance, and count the latest ones that hold nothing but such a loop's repeats."""
        if speaker != self._speaker:
            self._speaker, self._tokens = speaker, []
            self._lengths.clear()
        self._tokens = [*self._tokens[-_endless_length(MAX_SENTENCE_TOKENS) :], *tokens]
        self._lengths.appendleft(len(tokens))
        if not tokens or len(self._tokens) < ENDLESS_TOKENS:
            return 0
        backwards = self._tokens[::-1]
        periods = (period for period, token in enumerate(backwards[1:MAX_SENTENCE_TOKENS], 1) if token == backwards[0])
        loop = next(
            (candidate_loop for period in periods if (candidate_loop := _loop_from(backwards, 0, period)).is_endless),
            None,
        )
        if loop is None:
            return 0
        return len(list(takewhile(lambda total: total <= loop.last - loop.period, accumulate(self._lengths))))
