"""Align another recogniser's output with the main input, by id, by time, or by text alone.

Segments need not agree, so a passage's core is found by its words. Its edges are then extended as far as
segments, times and the previous passage show that the words belong to it. Where they show nothing, the recogniser
abstains.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from rescorer.combination.local_alignment import LocalAlignment, best_local_alignment
from rescorer.combination.system_output import (
    Segment,
    SystemOutput,
    Usage,
    Word,
    overlap,
    same_length,
    time_overlap_ratio,
)
from rescorer.core.records import TimeSpan
from rescorer.core.text.loops import loop_length

SLACK = 1.0  # Two recognisers' times for a word may differ by this many seconds.
GUESSED_SLACK = 3.0  # They may differ by more where a word's time is only estimated from its segment.
INSIDE = 0.1  # A word within this many seconds of a passage counts as spoken during it.
TOGETHER = 0.3  # Two segments that overlap by more seconds than this belong to two speakers.
SAME_SEGMENT = 0.9  # Two segments are the same if their overlap ratio is at least this.
LIKE_SEGMENT = 0.5
SAME_TIME_WORTH = 2.0  # Equal times are worth this many matching words.

BEHIND, AHEAD = 60, 120  # A search by text covers this many words around the cursor.
# The search widens on each side by this much for each unmatched word, up to a limit.
WIDENING, MAX_WIDENING = 8, 15_000
MAX_LENGTH_RATIO = 1.25  # A recogniser seldom has more words than this for each of the main input's.
SKIP_COST = 0.6  # A match costs this much, times the log of its distance from the cursor.
MIN_MATCHED_SHARE = 1 / 3  # A match of a smaller share of a passage's tokens is taken for chance.
SURE_MATCH_TOKENS = 3
MOSTLY = 0.6  # A recogniser has heard a passage if it has this share of its tokens.
FAR = 30  # That share is doubled after this many words from the cursor, or without a match.
# Words since the previous passage are taken to open this one, within these limits.
MAX_LEAD_WORDS, LEAD_SECONDS = 60, 25.0
MAX_LEAD_PAUSE = 2.0  # Words before a pause of more seconds than this do not open a passage.
MAX_LOOP_WORDS = 2_000  # Without times, the end of a loop is sought among this many words.
MAX_TAIL_WORDS = 3  # More words that are taken if their segment and sentence end with them.
MAX_DELETION = 3  # Where more of the passage's edge has no counterpart, the recogniser abstains.


class Query(NamedTuple):
    """Describes a passage of the main input that is to be found."""

    tokens: list[str]
    id: str | None  # Only a whole utterance has an id.
    span: TimeSpan | None
    in_turn: bool  # The main input's utterances follow one another and do not overlap.
    # A recogniser with times has heard these tokens after the passage's last word, within its time.
    onward: Sequence[str] = ()
    following: Sequence[str] = ()  # The main input goes on with these tokens, as far as they are known yet.
    may_go_on: bool = False  # The passage ends within a sentence, and what follows it is not known yet.
    ends_sentence: bool = False
    new_speaker: bool = False  # Somebody else spoke the main input's previous utterance.
    is_repeat: bool = False  # The main input has just had the same words, so it may be in a loop.


class AlignedWords(NamedTuple):
    """Holds the recogniser's words for the passage's tokens first:last. It abstains on the rest."""

    words: list[Word]
    first: int
    last: int
    beyond: int = 0  # How many of its last words go on past the passage's.
    lead: int = 0  # How many of its first words were said before the passage, and so stand for none of its tokens.


class SystemAligner:
    def __init__(self) -> None:
        self.output = SystemOutput()
        self.silent = False  # The recogniser had nothing at all for the latest passage.
        self.limit = math.inf  # In a recording, the words from this position on are known to belong to later passages.
        self._cursor = 0  # The position after the last word that a passage got.
        self._in_step = True  # The previous passage was found, up to its end.
        self._previous_end = -math.inf
        self._unmatched = 0  # The main input's tokens since a passage was last found.
        self._id_lead = 0  # The passages that were found by id, less those that were not.

    def find(self, query: Query) -> AlignedWords | None:
        segment = self._same_segment(query)
        shares_ids = self._id_lead > 0 and query.id is not None
        self._id_lead += 1 if segment and segment.id == query.id else -1
        self.silent = segment is None and shares_ids
        if segment is not None:
            version: AlignedWords | None = AlignedWords(segment.words, 0, len(query.tokens))
            _mark(segment.words, Usage.ALIGNED)
        else:
            version = None if shares_ids else self._under_repeat(query) if query.is_repeat else self._search(query)
        self._in_step = version is not None and version.last == len(query.tokens)
        self._previous_end = max(query.span) if query.span else -math.inf
        self._unmatched = 0 if version else self._unmatched + len(query.tokens)
        if version and version.words:
            self._cursor = version.words[-1].place + 1
            self.output.forget_before(self._cursor)
        return version

    def tokens_around(self, span: TimeSpan | None, before: int, ahead: int) -> list[str]:
        """Return ample tokens for the next utterance: for so many of the main input's before it, and from it on."""
        first = self._cursor
        if span and self.output.timed:
            first = next((word.place for word in self.output.words_during(span[0] - SLACK, span[1] + SLACK)), first)
        words = self.output.between(first - before - BEHIND, first + round(ahead * MAX_LENGTH_RATIO) + AHEAD)
        return [word.normalised for word in words]

    def _same_segment(self, query: Query) -> Segment | None:
        """Find the segment with the same id.

        Ids that were counted from 1 can coincide, so lengths and times must agree.
        """
        segment = self.output.by_id.get(query.id)
        if segment is None or len(segment.words) > 2 * len(query.tokens) + MAX_LEAD_WORDS:
            return None
        if not (query.span and segment.span):
            return segment
        if time_overlap_ratio(query.span, segment.span) > SAME_SEGMENT:
            return segment
        is_elsewhere = overlap(query.span, segment.span) < 0 and len(query.tokens) > 2 * SURE_MATCH_TOKENS
        is_unlike = is_elsewhere and not is_mostly_in(query.tokens, segment.words)
        return segment if same_length(query.span, segment.span) and not is_unlike else None

    def _goes_by_time(self, query: Query) -> bool:
        return query.span is not None and self.output.timed

    def _search(self, query: Query) -> AlignedWords | None:
        by_time = self._goes_by_time(query)
        window = self._by_time(query) if by_time else self._by_text(query)
        self.silent = not window
        distances = [0 if by_time else abs(word.place - self._cursor) for word in window]
        entry_costs = [SKIP_COST * math.log1p(distance) for distance in distances]
        match = best_local_alignment(query.tokens, [word.normalised for word in window], entry_costs)
        if match is None:
            return self._unlike(query, window)
        matches = LCSseq.similarity(query.tokens, [word.normalised for word in window[match.begin : match.end]])
        doubtful = not by_time and (distances[match.begin] > FAR or self._unmatched > FAR)
        if matches < MIN_MATCHED_SHARE * (1 + doubtful) * len(query.tokens) and not loop_length(query.tokens):
            return self._unlike(query, window)
        return self._extended(query, window, match)

    def _under_repeat(self, query: Query) -> AlignedWords | None:
        """Find what the recogniser heard where the main input repeats itself, which may be quite other words."""
        by_time = self._goes_by_time(query)
        if by_time:
            assert query.span is not None
            start, end = query.span
            near = self.output.words_during(start - GUESSED_SLACK, end + SLACK)
        else:
            near = self.output.between(self._cursor, self._cursor + len(query.tokens) + MAX_TAIL_WORDS)
        unused = [word for word in near if word.usage is not Usage.ALIGNED]
        if is_mostly_in(query.tokens, unused):
            return self._search(query)
        if by_time:
            unused = [word for word in unused if (word.middle or 0.0) <= end + INSIDE]
        self.silent = not unused
        if self.silent:
            return None
        words = unused if by_time else self._until_next(query)
        _mark(words, Usage.ALIGNED)
        return AlignedWords(words, 0, len(query.tokens))

    def _until_next(self, query: Query) -> list[Word]:
        """Without times, give all the words that a loop has hidden to its last copy."""
        if query.following and query.following[: len(query.tokens)] == query.tokens[: len(query.following)]:
            return []
        ahead = self.output.between(self._cursor, self._cursor + MAX_LOOP_WORDS)
        next_start = best_local_alignment(query.following, [word.normalised for word in ahead])
        if next_start is None:
            return [] if query.following else ahead
        # A word or two, such as "okay", also come by chance, and the main input may yet have the words before them.
        is_sure = next_start.last - next_start.first >= SURE_MATCH_TOKENS
        return ahead[: max(next_start.begin - next_start.first, 0)] if is_sure else []

    def _extended(self, query: Query, window: list[Word], match: LocalAlignment) -> AlignedWords:
        middle = window[match.begin : match.end]
        lead, tail = self._lead(query, window, match), self._tail(query, window, match)
        # Where speakers overlap and only the text shows whose a word is, a short match may be another's word.
        blind = not query.in_turn and not self._goes_by_time(query)
        _mark([*lead, *middle], Usage.TENTATIVE if blind and len(middle) < SURE_MATCH_TOKENS else Usage.ALIGNED)
        _mark(tail, Usage.TENTATIVE)
        first, last = 0, len(query.tokens)
        heard_before = middle[0] is middle[0].segment.words[0] if blind else self._in_step or match.begin > 0
        if _abstains(query.tokens[: match.first], lead, heard_before):
            first, lead = match.first, []
        following = self.output.between(middle[-1].place + 1, middle[-1].place + 2)
        heard_after = middle[-1] is middle[-1].segment.words[-1] if blind else bool(following)
        if _abstains(query.tokens[match.last :], tail, heard_after):
            last, tail = match.last, []
        return AlignedWords([*lead, *middle, *tail], first, last, max(len(tail) - (last - match.last), 0))

    def _by_text(self, query: Query) -> list[Word]:
        more = min(WIDENING * self._unmatched, MAX_WIDENING)
        near = self.output.between(self._cursor - BEHIND - more, self._cursor + len(query.tokens) + AHEAD + more)
        limit = self.limit if query.in_turn else math.inf
        return [word for word in near if word.usage is not Usage.ALIGNED and word.place < limit]

    def _by_time(self, query: Query) -> list[Word]:
        """Find a passage by time.

        Overlapping segments are different speakers', so take the one most like the passage.
        """
        assert query.span is not None
        start, end = query.span
        before = LEAD_SECONDS if query.in_turn else 0.0
        options = []
        for segment in self.output.during(start - SLACK - before, end + SLACK):
            slack = SLACK if segment.exact else GUESSED_SLACK
            words = [
                w
                for w in segment.words
                if w.usage is not Usage.ALIGNED and start - slack - before <= (w.middle or 0.0) <= end + slack
            ]
            if words and segment.span:
                likeness = LCSseq.similarity(query.tokens, [word.normalised for word in words])
                options.append(
                    (likeness + SAME_TIME_WORTH * time_overlap_ratio(query.span, segment.span), segment.span, words)
                )
        chosen: list[tuple[TimeSpan, list[Word]]] = []
        for _, span, words in sorted(options, key=lambda option: option[:2], reverse=True):
            if query.in_turn or all(overlap(span, other) < TOGETHER for other, _ in chosen):
                chosen.append((span, words))
        return [word for _, words in sorted(chosen, key=lambda item: item[:1]) for word in words]

    def _unlike(self, query: Query, window: list[Word]) -> AlignedWords | None:
        """Find the counterpart of a short passage by its times alone, since they may share no word."""
        for segment in dict.fromkeys(word.segment for word in window):
            if query.span and segment.span and time_overlap_ratio(query.span, segment.span) > LIKE_SEGMENT:
                words = [word for word in segment.words if word.usage is Usage.UNUSED]
                _mark(words, Usage.TENTATIVE)
                return AlignedWords(words, 0, len(query.tokens)) if words else None
        return None

    def _lead(self, query: Query, window: list[Word], match: LocalAlignment) -> list[Word]:
        """Return the words before the core that belong to the passage."""
        free = list(takewhile(lambda word: word.usage is Usage.UNUSED, reversed(window[: match.begin])))
        if query.in_turn and self._in_step:
            since = [word for word in free if word.place >= self._cursor and not self._passed(word)]
            if len(since) <= MAX_LEAD_WORDS:
                return _same_turn(since, window[match.begin], match.first, query)[::-1]
        return _belonging(free, window[match.begin], match.first, query, 0)[::-1]

    def _passed(self, word: Word) -> bool:
        """Tell whether a word was spoken during an earlier passage, for which it came too late."""
        slack = SLACK if word.segment.exact else GUESSED_SLACK
        return word.middle is not None and word.middle < self._previous_end - slack

    def _tail(self, query: Query, window: list[Word], match: LocalAlignment) -> list[Word]:
        """Return the words after the core that belong to the passage. Others are left to open the next one."""
        free = list(takewhile(lambda word: word.usage is Usage.UNUSED, window[match.end :]))
        unmatched = len(query.tokens) - match.last
        tail = _belonging(free, window[match.end - 1], unmatched, query, MAX_TAIL_WORDS)
        # The same words must not go to the next passage too, and split the vote.
        if query.onward and not self.output.timed:
            near = [word.normalised for word in free[: unmatched + len(query.onward) + MAX_TAIL_WORDS]]
            same = best_local_alignment(query.onward, near)
            tail = free[: max(len(tail), same.end)] if same else tail
        if query.may_go_on:
            return tail[:unmatched]
        if query.in_turn and query.ends_sentence:
            tail = _whole_sentences(tail, unmatched)
        return tail[: self._room_before_next(query, window[match.end - 1], unmatched)] if tail else tail

    def _room_before_next(self, query: Query, edge: Word, unmatched: int) -> int | None:
        """Count the words after the core that the next passage does not have, so that none of its words is doubled."""
        ahead = self.output.between(edge.place + 1, edge.place + 1 + unmatched + MAX_TAIL_WORDS + len(query.following))
        entry_costs = [SKIP_COST / len(ahead) * abs(place - unmatched) for place in range(len(ahead))]
        next_start = best_local_alignment(query.following, [word.normalised for word in ahead], entry_costs)
        if next_start is None or next_start.first > 0 and next_start.last - next_start.first < 2:
            return None
        return max(next_start.begin - next_start.first, min(next_start.begin, unmatched))


def is_mostly_in(tokens: Sequence[str], words: Sequence[Word]) -> bool:
    return LCSseq.similarity(tokens, [word.normalised for word in words]) >= MOSTLY * len(tokens)


def _whole_sentences(tail: list[Word], unmatched: int) -> list[Word]:
    """Leave the start of the recogniser's next sentence to the next passage."""
    starts = [place for place, word in enumerate(tail) if word.opens_sentence and word.segment.is_cased]
    return tail if not starts or tail[-1].ends_sentence else tail[: max(starts[-1], unmatched)]


def _same_turn(earlier: list[Word], edge: Word, unmatched: int, query: Query) -> list[Word]:
    """Keep those of the words before a core, given latest first, that its own speaker said without a long pause."""
    for count, (later, word) in enumerate(zip([edge, *earlier], earlier, strict=False)):
        pause = -overlap(word.span, later.span) if word.span and later.span else 0.0
        other_speaker = word.segment.speaker != edge.segment.speaker
        too_early = query.span and word.middle is not None and word.middle < min(query.span) - SLACK
        of_earlier_turn = query.new_speaker and edge.segment.speaker is None and (too_early or word.ends_sentence)
        is_outside = not (query.span and word.middle is not None and word.middle >= min(query.span))
        if count >= unmatched and is_outside and (pause > MAX_LEAD_PAUSE or other_speaker or of_earlier_turn):
            return earlier[:count]
    return earlier


def _abstains(edge: list[str], words: list[Word], listening: bool) -> bool:
    """Tell whether the recogniser abstains at a passage's edge. Fewer words are a vote only if it was `listening`."""
    return len(edge) - len(words) > (MAX_DELETION + loop_length(edge) if listening else 0)


def _belonging(outward: list[Word], edge: Word, unmatched: int, query: Query, spare: int) -> list[Word]:
    """Select those of the words beyond a core's `edge` that stand for the passage's `unmatched` tokens."""
    of_segment = list(takewhile(lambda word: word.segment is edge.segment, outward))
    segment = edge.segment
    if query.span and segment.span and time_overlap_ratio(query.span, segment.span) > SAME_SEGMENT:
        return of_segment
    closes = bool(of_segment) and of_segment[-1] is segment.words[-1] and of_segment[-1].ends_sentence
    count = len(of_segment) if closes and len(of_segment) <= unmatched + spare else min(len(of_segment), unmatched)
    if query.span and segment.exact:
        start, end = query.span
        near = outward if query.in_turn else of_segment
        inside = list(takewhile(lambda word: start - INSIDE <= (word.middle or 0.0) <= end + INSIDE, near))
        count = max(count, len(inside))
    return outward[:count]


def _mark(words: list[Word], usage: Usage) -> None:
    for word in words:
        word.usage = usage
