"""Remove a voice that has leaked into another speaker's track, so that its words are kept only once."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from sortedcontainers import SortedKeyList

from rescorer.core.errors import counted, log, quoted
from rescorer.core.marks import track_of
from rescorer.core.records import Utterance, best_text, is_transcript, span_of, split_timed, without_alternatives
from rescorer.meeting.turn import END, START
from rescorer.rescoring.candidates.copies import Owner, Speech, copies_in
from rescorer.rescoring.candidates.protocol import CurrentHypothesis, PriorKnowledge, RemovalGenerator, Span

if TYPE_CHECKING:
    from rescorer.combination.passage import Passage

MAX_SECONDS = 120.0  # An utterance is compared with those that start at most this long before it.
LISTED_UTTERANCES = 3


class Leakage(RemovalGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        super().__init__(knowledge)
        self._speaker_tracks = knowledge.speaker_tracks
        self._by_start = SortedKeyList(key=lambda speech: speech.span[START])
        self._known: dict[tuple, Speech] = {}
        self._longest = 0.0  # seconds
        self._is_live = True
        self._mended: list[Utterance] = []

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence["Passage"]) -> None:
        for utterance in transcripts:
            self._speech_of(utterance)
        self._is_live = not transcripts

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        utterance = current.context.turn.utterance
        if not (own := self._speech_of(utterance)):
            return []
        if own.words != current.words:
            own = self._replaced(own, current)
        others = self._overlapping(own, current)
        if not is_transcript(utterance):  # A decoder's user gets no suspicions.
            others = [other for other in others if self._are_apart(own, other)]
        spans = list(self._spans(current, own, others))
        if removed := [span for span in spans if self.removes(span)]:
            own.removed = {place for span in removed for place in range(span.first, span.last)}
            self._mended.append(own.record)
        self._forget_before(own.span[START] - 2 * MAX_SECONDS)
        return spans

    def _speech_of(self, record: Utterance) -> Speech | None:
        """Find an utterance among those that are known, or add it. A partial is never kept."""
        if record.speaker is None or (span := span_of(record)) is None:
            return None
        if record.event is None and (known := self._known.get(_key(record))):
            return known
        words = best_text(record).split()
        times = record.times if record.times and len(record.times) == len(words) else None
        speech = Speech(without_alternatives(record), track_of(record), span, *split_timed(words, times))
        return speech if record.event else self._kept(speech)

    def _kept(self, speech: Speech) -> Speech:
        self._known[_key(speech.record)] = speech
        self._by_start.add(speech)
        self._longest = max(self._longest, speech.span[END] - speech.span[START])
        return speech

    def _replaced(self, speech: Speech, current: CurrentHypothesis) -> Speech:
        """Keep an utterance with the words that earlier stages have chosen."""
        self._by_start.remove(speech)
        return self._kept(Speech(speech.record, speech.track, speech.span, current.words, current.times))

    def _forget_before(self, time: float) -> None:
        while self._is_live and self._by_start[0].span[START] < time:
            del self._known[_key(self._by_start.pop(0).record)]

    def _overlapping(self, own: Speech, current: CurrentHypothesis) -> list[Speech]:
        """List the other speakers' utterances at the same time. Live, some are known only from the turns nearby."""
        nearby = [self._speech_of(turn.utterance) for turn in current.context.nearby] if self._is_live else []
        partials = [other for other in nearby if other and other.record.event]
        start, end = own.span
        near = [*self._by_start.irange_key(start - min(self._longest, MAX_SECONDS), end), *partials]
        overlapping = (other for other in near if other.span[END] > start and other.span[START] < end)
        return [other for other in overlapping if other.record.speaker != own.record.speaker]

    def _are_apart(self, own: Speech, other: Speech) -> bool:
        return self._speaker_tracks or own.track != other.track

    def _spans(self, current: CurrentHypothesis, own: Speech, others: list[Speech]) -> Iterator[Span]:
        """Remove each run of words that is plainly another track's, and suspect the other copies."""
        leaks: dict[int, str] = {}  # the likely speaker of each word, by its position
        suspects: dict[int, str] = {}
        for other in others:
            name = (other.record.speaker or "").removeprefix(f"{other.record.meeting}:")
            for places, owner in copies_in(own, other):
                if owner is Owner.OTHER and self._are_apart(own, other):
                    leaks |= dict.fromkeys(places, name)
                elif owner is not Owner.OWN:
                    suspects |= dict.fromkeys(places, name)
        if not leaks and not suspects:
            return

        def verdict(place: int) -> tuple[bool, str | None]:
            return place in leaks, leaks.get(place, suspects.get(place))

        for (is_leak, speaker), run in groupby(range(len(own.words)), verdict):
            positions = list(run)
            if speaker is not None:
                make = self.removal if is_leak else self.suspicion
                yield make(current, range(positions[0], positions[-1] + 1), speaker)

    def finish(self) -> None:
        if self._mended:
            listed = ", ".join(f"{quoted(u.speaker)} at {u.start:.0f} s" for u in self._mended[:LISTED_UTTERANCES])
            message = "meeting %s: removed the words of another speaker's track from %s: %s"
            log.info(message, quoted(self._mended[0].meeting), counted(len(self._mended), "utterance"), listed)


def _key(record: Utterance) -> tuple:
    return record.id, record.speaker, record.start, record.end
