"""Tell a stream's other recognisers, which only vote, from sources with speech of their own, such as microphones."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from msgspec.structs import replace
from rapidfuzz.distance import LCSseq

from rescorer.core.records import Seconds, Utterance, best_text, source_of, timed_words, without_alternatives
from rescorer.core.text.tokenise import is_anonymous_label, tokens, word_tokens

# A source votes once this share of its tokens is in the others' speech, and until the share falls to the second.
VOTING_SHARE, OWN_SHARE = 0.5, 0.35
REACH = 100  # The share is taken over about this many recent tokens.
MIN_SHARED = 3  # Two people may well say fewer words together.
MIN_OVERLAP = 0.3  # The same speech overlaps for at least this share of the shorter utterance.
SLACK = 2.0  # The same word may lie this many seconds apart in two sources.
# An utterance may find its match for so many seconds of the main source's clock, or without times so many utterances.
OPEN_SECONDS, OPEN_UTTERANCES = 30.0, 3
MAX_OPEN, MAX_SPOKEN = 1_000, 100


@dataclass(eq=False)
class Arrival:
    """Holds an utterance, and who sent it."""

    record: Utterance
    sender: object = None
    default_id: Callable[[], str] | None = None  # Names the utterance, if it has no id and gets a result.
    serial: int = 0
    has_voted: bool = False

    def named(self) -> Utterance:
        """Give a copy of the record that has an id."""
        identifier = self.default_id() if self.record.id is None and self.default_id else self.record.id
        return replace(self.record, id=identifier)

    @cached_property
    def tokens(self) -> list[str]:
        return tokens(best_text(self.record))

    @cached_property
    def _timed_tokens(self) -> list[tuple[str, Seconds, Seconds]]:
        return [(token, start, end) for word, start, end in timed_words(self.record) for token in word_tokens(word)]

    def tokens_near(self, other: "Arrival") -> list[str]:
        """Give the tokens that could be the same speech as the other's, by their id, their times or their order."""
        ours, theirs = self.record, other.record
        if ours.start is None or ours.end is None or theirs.start is None or theirs.end is None:
            return self.tokens if abs(self.serial - other.serial) <= OPEN_UTTERANCES else []
        shorter = min(ours.end - ours.start, theirs.end - theirs.start)
        if min(ours.end, theirs.end) - max(ours.start, theirs.start) < MIN_OVERLAP * shorter:
            return []
        first, last = theirs.start - SLACK, theirs.end + SLACK
        return [token for token, start, end in self._timed_tokens if first <= end and start <= last]


@dataclass
class _Source:
    votes: bool = False
    shared: float = 0.0  # Fades, as does the next count.
    total: float = 0.0
    open: list[Arrival] = field(default_factory=list)  # Utterances that may still find their match.
    unmatched: list[Arrival] = field(
        default_factory=list
    )  # Utterances that have voted since the last match, and found none.

    def count(self, shared: int, total: int) -> None:
        fading = math.exp(-total / REACH)
        self.shared, self.total = fading * self.shared + shared, fading * self.total + total


@dataclass
class Verdict:
    """Says what has changed."""

    voters: list[str] = field(default_factory=list)  # The sources that vote from now on, also with what is pending.
    own_speech: list[Arrival] = field(default_factory=list)  # Utterances that have voted, but get results after all.


class Sources:
    """Follows one meeting in which nobody has named the main recogniser.

    The main source is that of the events without one, or until there are any, the first to be heard.
    """

    def __init__(self) -> None:
        self.main: str | None = None
        self._sources: dict[str, _Source] = {}
        self._spoken: deque[Arrival] = deque(maxlen=MAX_SPOKEN)
        self._serial, self._clock = 0, -math.inf

    def votes(self, source: str | None) -> bool:
        return source in self._sources and self._sources[source].votes

    def has_own_speech(self, source: str | None) -> bool:
        return source in (None, self.main) or source in self._sources and not self.votes(source)

    def add(self, arrival: Arrival) -> Verdict:
        """Take an utterance. Afterwards, its `has_voted` says whether it only votes."""
        source, verdict = source_of(arrival.record) or "", Verdict()
        if self.main is None or not source:
            self.main = source
        self._serial += source == self.main
        arrival.serial = self._serial
        if source:
            self._sources.setdefault(source, _Source()).open.append(arrival)
        if source == self.main:
            self._keep_spoken(arrival)
            self._clock = max(self._clock, arrival.record.end or -math.inf)
            for name in self._sources:
                self._judge(name, verdict, arrival)
            return verdict
        self._judge(source, verdict, arrival)
        arrival.has_voted = self.votes(source)
        if not arrival.has_voted:
            self._keep_spoken(arrival)
        return verdict

    def finish(self) -> Verdict:
        """End the meeting, so that nothing can find a match any more."""
        verdict = Verdict()
        for name in self._sources:
            self._judge(name, verdict, None)
        return verdict

    def _keep_spoken(self, arrival: Arrival) -> None:
        self._spoken.append(Arrival(without_alternatives(arrival.record), serial=arrival.serial))

    def _judge(self, name: str, verdict: Verdict, new: Arrival | None) -> None:
        """Count the source's utterances that the new one matches, or that can wait no longer."""
        source = self._sources[name]
        if name == self.main:
            del source.open[:-OPEN_UTTERANCES]  # They matter only if events without a source take over.
            return
        still_open = []
        for place, arrival in enumerate(source.open):
            is_due = new is None or self._is_past(arrival) or len(source.open) - place > MAX_OPEN
            is_affected = new is arrival or new is not None and self._is_spoken_near(new, arrival)
            shared = self._shared(arrival) if is_due or is_affected else 0
            if shared and shared >= VOTING_SHARE * len(arrival.tokens):
                source.count(shared, len(arrival.tokens))
                source.unmatched.clear()
            elif is_due:
                source.count(shared, len(arrival.tokens))
                source.unmatched += [arrival] if arrival.has_voted else []
            else:
                still_open.append(arrival)
        source.open = still_open
        if not source.votes and source.shared > 0 and source.shared >= VOTING_SHARE * source.total:
            source.votes = True
            verdict.voters.append(name)
            self._spoken = deque((spoken for spoken in self._spoken if source_of(spoken.record) != name), MAX_SPOKEN)
        elif source.votes and source.shared < OWN_SHARE * source.total:
            source.votes = False
            verdict.own_speech += [*source.unmatched, *(waiting for waiting in source.open if waiting.has_voted)]
            source.unmatched, source.open = [], []

    def _is_spoken_near(self, new: Arrival, arrival: Arrival) -> bool:
        return source_of(new.record) != source_of(arrival.record) and bool(_same_speech_tokens(new, arrival))

    def _is_past(self, arrival: Arrival) -> bool:
        if arrival.record.end is None or self._clock == -math.inf:
            return self._serial - arrival.serial > OPEN_UTTERANCES
        return self._clock > arrival.record.end + OPEN_SECONDS

    def _shared(self, arrival: Arrival) -> int:
        """Count the utterance's tokens that other sources have in the same order."""
        others = [spoken for spoken in self._spoken if source_of(spoken.record) != source_of(arrival.record)]
        near = {spoken: near_tokens for spoken in others if (near_tokens := _same_speech_tokens(spoken, arrival))}
        shared = LCSseq.similarity(arrival.tokens, [token for their_tokens in near.values() for token in their_tokens])
        is_somebody_else = all(_are_two_people(spoken.record.speaker, arrival.record.speaker) for spoken in near)
        return 0 if is_somebody_else and shared < MIN_SHARED else shared


def _same_speech_tokens(spoken: Arrival, other: Arrival) -> list[str]:
    """Recognisers that share their ids may have different clocks, but microphones may also each count from 1."""
    ours, theirs = spoken.record, other.record
    if ours.id is not None and ours.id == theirs.id and not _are_two_people(ours.speaker, theirs.speaker):
        return spoken.tokens
    return spoken.tokens_near(other)


def _are_two_people(one: str | None, other: str | None) -> bool:
    return one != other and not is_anonymous_label(one) and not is_anonymous_label(other)
