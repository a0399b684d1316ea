"""Store one other recogniser's words in a meeting, by id, by time and in the order in which they came."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from operator import attrgetter
from typing import NamedTuple

from sortedcontainers import SortedKeyList

from rescorer.core.records import Seconds, TimeSpan, even_times
from rescorer.core.text.normalise import normalised_tokens
from rescorer.core.text.sentences import ends_sentence, has_case, split_punctuation
from rescorer.core.text.stumbles import fluent_places

MAX_SEGMENT_SECONDS = 60.0  # A longer segment is cut if its words have times, and otherwise has no useful times.
SAME_TIME = 0.05  # Times that differ by fewer seconds are the same.
MAX_WORDS_BEHIND = 20_000  # Words further behind the cursor than this are forgotten.


class Usage(Enum):
    UNUSED = auto()
    TENTATIVE = auto()  # It stood in for a word at a passage's end, and may yet match the next passage.
    ALIGNED = auto()


@dataclass(slots=True, eq=False)
class Word:
    """Holds one normalised token of the recogniser's output."""

    normalised: str
    written: list[str]  # Its group of written words, which only the group's first token has.
    size: int  # The number of tokens in its group.
    times: list[TimeSpan] | None  # The written words' times, if the recogniser gave them.
    middle: Seconds | None  # Its time, which is an estimate if only its segment has times.
    opens_sentence: bool
    follows_mark: bool  # It opens its segment, or follows punctuation.
    segment: "Segment"
    place: int  # Its position in the recogniser's output.
    is_stumble: bool
    beside_stumble: bool
    is_suspect: bool  # Its recogniser may have made it up.
    usage: Usage = Usage.UNUSED

    @property
    def span(self) -> TimeSpan | None:
        """Return the word's own times, or else those of its segment."""
        return (min(self.times[0]), max(self.times[-1])) if self.times else self.segment.span

    @property
    def ends_sentence(self) -> bool:
        return bool(self.written) and ends_sentence(self.written[-1])


@dataclass(slots=True, eq=False)
class Segment:
    id: str | None
    speaker: str | None
    span: TimeSpan | None
    exact: bool  # Its words have times of their own.
    is_cased: bool
    words: list[Word] = field(default_factory=list)

    def word_at(self, place: int) -> Word | None:
        """Return the word at a position of the recogniser's output, if it is in this segment."""
        index = place - self.words[0].place if self.words else -1
        return self.words[index] if 0 <= index < len(self.words) else None


class Heard(NamedTuple):
    """Holds one utterance of another recogniser."""

    id: str | None
    speaker: str | None
    span: TimeSpan | None
    words: list[str]
    times: list[TimeSpan] | None
    suspect: Sequence[bool]  # for each word, whether it may be made up


class SystemOutput:
    def __init__(self) -> None:
        self.words: list[Word] = []
        self.may_forget = True
        self.forgotten = 0  # The position of `words[0]`.
        self.by_id: dict[str | None, Segment] = {}
        self._by_start: SortedKeyList = SortedKeyList(key=attrgetter("span"))
        self._timed_words = self._all_words = 0
        self.is_cased = False

    @property
    def timed(self) -> bool:
        return 2 * self._timed_words > self._all_words

    def add(self, heard: Heard, english: bool = True) -> None:
        identifier, speaker, span, written, times, suspect = heard
        too_long = span is not None and _length(span) > MAX_SEGMENT_SECONDS
        if too_long and times and len(written) > 1:
            half = len(written) // 2
            for part in (slice(half), slice(half, None)):
                starts, ends = zip(*times[part], strict=True)
                own_span = min(starts), max(ends)
                self.add(Heard(None, speaker, own_span, written[part], times[part], suspect[part]), english)
            return
        self.is_cased |= has_case(" ".join(written))
        segment = Segment(identifier, speaker, None if too_long else span, bool(times), self.is_cased)
        segment.words = _words_of(segment, heard, self.forgotten + len(self.words), english)
        self.words += segment.words
        if identifier is not None:
            self.by_id[identifier] = segment
        if segment.span:
            self._by_start.add(segment)
            self._timed_words += len(segment.words)
        self._all_words += len(segment.words)

    def during(self, start: Seconds, end: Seconds) -> list[Segment]:
        """Return the segments that overlap this time, by start."""
        near = self._by_start.irange_key((start - MAX_SEGMENT_SECONDS,), (end,))
        return [segment for segment in near if max(segment.span) > start]

    def words_during(self, start: Seconds, end: Seconds) -> list[Word]:
        return [
            word
            for segment in self.during(start, end)
            for word in segment.words
            if start <= (word.middle or 0.0) <= end
        ]

    def speaks_before(self, time: Seconds) -> bool:
        return bool(self._by_start) and min(self._by_start[0].span) < time

    def speaks_after(self, time: Seconds) -> bool:
        return bool(self._by_start) and max(self._by_start[-1].span) > time

    def between(self, first: int, last: int) -> list[Word]:
        """Return the words between two positions."""
        return self.words[max(first - self.forgotten, 0) : max(last - self.forgotten, 0)]

    def forget_before(self, place: int) -> None:
        """Forget old words in large steps, so that a live meeting's memory stays flat at little cost."""
        if not self.may_forget or place - self.forgotten < 2 * MAX_WORDS_BEHIND:
            return
        count = place - self.forgotten - MAX_WORDS_BEHIND
        for segment, gone in Counter(word.segment for word in self.words[:count]).items():
            segment.words = segment.words[gone:]  # The last segment may go on, even to the meeting's end.
            if self.by_id.get(segment.id) is segment:
                del self.by_id[segment.id]
            if segment.span and not segment.words:
                self._by_start.discard(segment)
        del self.words[:count]
        self.forgotten += count


def _words_of(segment: Segment, heard: Heard, first_place: int, english: bool) -> list[Word]:
    written, times = heard.words, heard.times
    spans = times or (even_times(len(written), *segment.span) if segment.span else None)
    tokens = normalised_tokens(written, english)
    sizes = Counter(token.first for token in tokens)
    stumbles = set(range(len(tokens))).difference(fluent_places(written, tokens, english))
    words = []
    for place, (normalised, first, last, opens) in enumerate(tokens):
        group = slice(first, last if opens else first)
        word = Word(
            normalised=normalised,
            written=written[group],
            size=sizes[first],
            times=times and times[group],
            middle=sum(spans[first]) / 2 if spans else None,
            opens_sentence=not first or ends_sentence(written[first - 1]),
            follows_mark=not first or bool(split_punctuation(written[first - 1]).closing),
            segment=segment,
            place=first_place + place,
            is_stumble=place in stumbles,
            beside_stumble=place - 1 in stumbles or place + 1 in stumbles,
            is_suspect=heard.suspect[first],
        )
        words.append(word)
    return words


def _length(span: TimeSpan) -> Seconds:
    start, end = span
    return end - start


def overlap(one: TimeSpan, other: TimeSpan) -> Seconds:
    """Return the seconds by which two spans overlap, which are negative for a gap."""
    (start, end), (other_start, other_end) = one, other
    return min(end, other_end) - max(start, other_start)


def time_overlap_ratio(one: TimeSpan, other: TimeSpan) -> float:
    """Return two spans' intersection over their union, which is 1 for the same span."""
    shared = max(overlap(one, other), 0.0) + SAME_TIME
    return shared / (max(*one, *other) - min(*one, *other) + SAME_TIME)


def same_length(one: TimeSpan, other: TimeSpan) -> bool:
    return abs(_length(one) - _length(other)) <= SAME_TIME
