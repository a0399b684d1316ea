"""Remove a voice that has leaked into another speaker's microphone, so that its words are kept only once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from rapidfuzz.distance import LCSseq
from sortedcontainers import SortedKeyList

from rescorer.core.errors import counted, log, quoted
from rescorer.core.records import Seconds, Utterance, timed_words, without_alternatives
from rescorer.core.text.tokenise import word_tokens
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, PriorKnowledge, RuleGenerator, Span

# People do say a few words together, so the fewer words there are, the closer the copy must be.
MIN_TOKENS, MIN_LOOSE_TOKENS = 3, 5
MIN_SHARE = 0.6  # A copy of some length has at least this share of its tokens in the other speaker's.
SAME_EDGE = 0.15  # A shorter one has all but one, and starts and ends within this many seconds of the original.
SLACK, ESTIMATED_SLACK = 0.3, 1.5  # The two may be this far apart, with word times and without them.
MIN_TIME_SHARE = 0.7  # The other speaker talks for this share of the copy's time.
MAX_SECONDS = 120.0  # An utterance is compared with those that start at most this long before it.
NEIGHBOURHOOD = 2.0  # Speech within this many seconds shows who has the floor.
CONFIDENCE_MARGIN = 0.05
SHOWN = 3


@dataclass(eq=False)
class _Spoken:
    """Holds a timed utterance of a known speaker."""

    record: Utterance
    start: Seconds
    end: Seconds
    is_removed: bool | None = None  # This is None until it has been decided.

    @cached_property
    def timed_tokens(self) -> list[tuple[str, Seconds]]:
        words = timed_words(self.record)
        return [(token, (start + end) / 2) for word, start, end in words for token in word_tokens(word)]

    def tokens_during(self, other: "_Spoken") -> list[str]:
        slack = SLACK if self.record.times else ESTIMATED_SLACK
        return [token for token, time in self.timed_tokens if other.start - slack <= time <= other.end + slack]

    def shared_seconds(self, other: "_Spoken") -> Seconds:
        return min(self.end, other.end) - max(self.start, other.start)


class Leakage(RuleGenerator):
    name, cause = "leakage", "leaked from the microphone of {}"

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._by_start = SortedKeyList(key=lambda spoken: spoken.start)
        self._known: dict[tuple, _Spoken] = {}
        self._is_live = True
        self._removed: list[Utterance] = []

    def foresee(self, utterances: Sequence[Utterance]) -> None:
        for utterance in utterances:
            self._spoken(utterance)
        self._is_live = False

    def _spoken(self, record: Utterance) -> _Spoken | None:
        """Find an utterance among those that are known, or add it. A partial is never kept."""
        if record.speaker is None or record.start is None or record.end is None:
            return None
        if record.event is not None:
            return _Spoken(record, record.start, record.end)
        key = record.id, record.speaker, record.start, record.end
        if key not in self._known:
            self._known[key] = _Spoken(without_alternatives(record), record.start, record.end)
            self._by_start.add(self._known[key])
        return self._known[key]

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if not (own := self._spoken(current.context.turn.utterance)):
            return []
        waiting = [self._spoken(turn.utterance) for turn in current.context.nearby] if self._is_live else []
        partials = [other for other in waiting if other and other.record.event and other.shared_seconds(own) > 0]
        source = self._source(own, partials) if len(current.words) >= MIN_TOKENS else None
        own.is_removed = source is not None
        while self._is_live and self._by_start[0].start < own.start - 2 * MAX_SECONDS:
            old = self._by_start.pop(0)
            del self._known[old.record.id, old.record.speaker, old.start, old.end]
        if source is None:
            return []
        self._removed.append(own.record)
        name = source.removeprefix(f"{own.record.meeting}:")
        return [self.certain_span(current, 0, len(current.words), Candidate([], name, ()))]

    def _around(self, own: _Spoken, margin: Seconds = 0.0) -> Iterator[_Spoken]:
        for other in self._by_start.irange_key(own.start - MAX_SECONDS, own.end + margin):
            if other.end > own.start - margin and other is not own and not other.is_removed:
                yield other

    def _source(self, own: _Spoken, partials: list[_Spoken]) -> str | None:
        """Return the speaker whose words these are a copy of, if there is one who is likelier to have said them."""
        by_speaker: dict[str | None, list[_Spoken]] = {}
        for other in (*self._around(own), *partials):
            if other.record.speaker != own.record.speaker:
                by_speaker.setdefault(other.record.speaker, []).append(other)
        for speaker, theirs in by_speaker.items():
            if not _is_copy(own, theirs):
                continue
            twin = max(theirs, key=own.shared_seconds)
            is_mutual = twin.is_removed is None and _is_copy(twin, [own])
            if not is_mutual or not twin.record.event and self._is_likelier(twin, own):
                return speaker
        return None

    def _is_likelier(self, one: _Spoken, other: _Spoken) -> bool:
        """Tell which of two copies is the original. The answer does not depend on which is asked about."""
        sure, other_sure = _confidence(one.record), _confidence(other.record)
        if sure is not None and other_sure is not None and abs(sure - other_sure) > CONFIDENCE_MARGIN:
            return sure > other_sure
        return self._rank(one) > self._rank(other)

    def _rank(self, own: _Spoken) -> tuple:
        """Nobody overlaps themselves, a leak comes late and loses words, and whoever has the floor tends to keep it."""
        near = [other for other in self._around(own, NEIGHBOURHOOD) if other.record.speaker == own.record.speaker]
        overlaps_self = any(own.shared_seconds(other) > SLACK for other in near)
        return not overlaps_self, -own.start, len(own.timed_tokens), len(near), own.record.speaker

    def finish(self) -> None:
        if self._removed:
            shown = ", ".join(f"{quoted(u.speaker)} at {u.start:.0f} s" for u in self._removed[:SHOWN])
            message = "meeting %s: emptied %s that only repeated another speaker's microphone: %s"
            log.info(message, quoted(self._removed[0].meeting), counted(len(self._removed), "utterance"), shown)


def _confidence(record: Utterance) -> float | None:
    log_prob = (record.extra or {}).get("avg_logprob")
    return fmean(record.confidences) if record.confidences else log_prob if isinstance(log_prob, float) else None


def _is_copy(own: _Spoken, theirs: list[_Spoken]) -> bool:
    """Tell whether nearly all of an utterance's words are in another speaker's at the same time."""
    if sum(map(own.shared_seconds, theirs)) < MIN_TIME_SHARE * (own.end - own.start):
        return False
    tokens = [token for token, _ in own.timed_tokens]
    heard = [token for other in theirs for token in other.tokens_during(own)]
    shared = LCSseq.similarity(tokens, heard)
    if own.record.times and all(other.record.times for other in theirs):  # Somebody who repeats words comes later.
        timed = [timed_token for other in theirs for timed_token in other.timed_tokens]
        at_once = (any(t == token and abs(at - time) <= SLACK for t, at in timed) for token, time in own.timed_tokens)
        shared = min(shared, sum(at_once)) if shared >= MIN_TOKENS else shared
    if len(set(tokens)) < MIN_TOKENS or shared < MIN_SHARE * len(tokens):
        return False
    same_edges = any(max(abs(own.start - o.start), abs(own.end - o.end)) <= SAME_EDGE for o in theirs)
    return shared >= MIN_LOOSE_TOKENS or same_edges and shared >= MIN_TOKENS
