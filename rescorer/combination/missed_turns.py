"""Find the turns that the main input lacks and that other recognisers agree on."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rapidfuzz.distance import LCSseq
from sortedcontainers import SortedKeyList

from rescorer.combination.aligner import MOSTLY, is_mostly_in
from rescorer.combination.loops import longest_loop
from rescorer.combination.system_output import MAX_SEGMENT_SECONDS, SystemOutput, Usage, Word, overlap
from rescorer.core.records import SECONDS_PER_WORD, TimeSpan, Utterance, span_of
from rescorer.core.text.normalise import normalised_words

MIN_TOKENS = 2
NEAR = 3.0  # If the main input has the same words within this many seconds, they only failed to align.


class MissedTurn(NamedTuple):
    span: TimeSpan
    speaker: str | None
    words: list[Word]


def missed_turns(outputs: Sequence[SystemOutput], main: Sequence[Utterance], english: bool) -> list[MissedTurn]:
    """Call this when all of the main input has been aligned. At least two recognisers must have a turn."""
    timed = SortedKeyList((u for u in main if span_of(u)), key=lambda u: u.start)
    taken = SortedKeyList(key=lambda turn: min(turn.span))
    for output in sorted(outputs, key=lambda own: not own.is_cased):
        for turn in _unused_runs(output) if output.timed else ():
            start, end = turn.span
            tokens = [word.normalised for word in turn.words]
            others = (own.words_during(start - NEAR, end + NEAR) for own in outputs if own is not output)
            if not any(is_mostly_in(tokens, list(filter(_is_free, words))) for words in others):
                continue
            earlier = taken.irange_key(start - MAX_SEGMENT_SECONDS, end)
            near = (u for u in timed.irange_key(start - MAX_SEGMENT_SECONDS, end + NEAR) if u.end > start - NEAR)
            is_there = any(LCSseq.similarity(tokens, _tokens(u, english)) >= MOSTLY * len(tokens) for u in near)
            if not is_there and all(overlap(turn.span, own.span) <= 0 for own in earlier):
                taken.add(turn)
    return list(taken)


def _is_free(word: Word) -> bool:
    return word.usage is Usage.UNUSED and not word.is_suspect


def _tokens(utterance: Utterance, english: bool) -> list[str]:
    return normalised_words((utterance.text or "").split(), english)


def _unused_runs(output: SystemOutput) -> Iterator[MissedTurn]:
    for (segment, is_free), run in groupby(output.words, lambda word: (word.segment, _is_free(word))):
        words = list(run)
        if not is_free or len(words) < MIN_TOKENS or segment.span is None:
            continue
        if longest_loop([word.normalised for word in words]).is_unnatural:
            continue
        if len(words) == len(segment.words):
            yield MissedTurn(segment.span, segment.speaker, words)
        else:
            start, end = words[0].middle or 0.0, words[-1].middle or 0.0
            yield MissedTurn((start - SECONDS_PER_WORD / 2, end + SECONDS_PER_WORD / 2), segment.speaker, words)
