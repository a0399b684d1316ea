"""Run one open meeting of a stream. Each event either gets a result, or votes on those of others."""

from dataclasses import dataclass
from typing import NamedTuple

from rescorer.api.sources import Arrival, Sources, Verdict
from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Utterance, source_of
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.pipeline import Decision, Pipeline
from rescorer.rescoring.speakers.live import LiveSpeakers


class Outcome(NamedTuple):
    """Says what has come of an utterance."""

    sender: object
    decision: Decision | None  # An utterance that only votes has none.
    is_last: bool  # An utterance that is cut at a change of speaker has several outcomes.


@dataclass(eq=False)
class _Pending:
    arrival: Arrival
    parts: list[Utterance]


class MeetingSession:
    """Holds one live meeting. If `main` names a source, all other sources only vote."""

    def __init__(self, pipeline: Pipeline, main: str | None, meeting_log: MeetingLog) -> None:
        self.pipeline, self.meeting = pipeline, Meeting(pipeline, pipeline.setup.latency)
        self.meeting_log = meeting_log
        self.heard_at = 0.0
        self._main, self._sources = main, Sources()
        self._speakers: LiveSpeakers | None = None
        self._pending: dict[int, _Pending] = {}  # The key is a part's identity, since ids may repeat.
        self._outcomes: list[Outcome] = []
        pipeline.spans.main_source = main or ""

    def outcomes(self) -> list[Outcome]:
        """Give what has come of the utterances since the last call."""
        new_outcomes, self._outcomes = self._outcomes, []
        return new_outcomes

    def has_own_speech(self, event: Utterance, only_votes: bool) -> bool:
        """Tell whether an event's source gets results, and so may move the clock and end the meeting."""
        if self._main is not None or only_votes:
            return source_of(event) in (None, self._main)
        return self._sources.has_own_speech(source_of(event))

    def add_event(self, event: Utterance, only_votes: bool) -> bool:
        """Take a `speaker`, `clock` or `partial` event, and tell whether a pending result may wait on it."""
        if event.event == "speaker":
            self._speakers = self._speakers or LiveSpeakers()
            self._speakers.events.add(event)
            self.pipeline.spans.has_speakers = True
            return False
        is_judged = event.event == "partial" and self._main is None and not only_votes
        is_own = not self._sources.votes(source_of(event)) if is_judged else self.has_own_speech(event, only_votes)
        if is_own:
            self._decided(self.meeting.push(event))
        return is_own

    def add_utterance(self, arrival: Arrival, only_votes: bool) -> bool:
        """Take an utterance, and tell whether it will get a result."""
        if self._main is not None or only_votes:
            arrival.has_voted = not self.has_own_speech(arrival.record, only_votes)
        else:
            self._follow(self._sources.add(arrival), arrival.record.meeting)
        if arrival.has_voted:
            self._vote(arrival)
        else:
            self._await_result(arrival)
        return not arrival.has_voted

    def flush(self) -> None:
        self._decided(self.meeting.flush())

    def finish(self) -> None:
        """Decide all that is left."""
        self._follow(self._sources.finish(), None)
        self.flush()

    def _follow(self, verdict: Verdict, meeting: str | None) -> None:
        self.pipeline.spans.main_source = self._main or self._sources.main or ""
        for source in verdict.voters:
            if self._sources.main:
                message = "meeting %s: %s came first, so it is the main recogniser (see --main); %s only votes"
                log.warning(message, *map(quoted, (meeting, self._sources.main, source)))
            for pending in {self._pending.pop(id(part)): None for part in self.meeting.withdraw(source)}:
                self._vote(pending.arrival)
        for arrival in verdict.own_speech:
            self._await_result(arrival)

    def _vote(self, arrival: Arrival) -> None:
        """Add another recogniser's utterance. It never moves the clock, which may not be its own."""
        source, others = source_of(arrival.record) or "", self.pipeline.spans.others
        known = others.names if others else []
        if source not in known and len(known) >= limits.MAX_RECOGNISERS:
            raise RescorerError(f"{quoted(source)} is over the limit of {limits.MAX_RECOGNISERS} other recognisers")
        self.pipeline.spans.add_secondary(source, arrival.record)
        self.meeting.waits_without_times = arrival.has_voted = True
        self._outcomes.append(Outcome(arrival.sender, None, True))

    def _await_result(self, arrival: Arrival) -> None:
        """Give an utterance its speaker, cut it where the speaker changes, and put it on the meeting's clock."""
        arrival.has_voted = False
        record = arrival.named()
        parts = self._speakers.labelled(record) if self._speakers else [record]
        pending = _Pending(arrival, list(parts))
        for part in parts:
            self._pending[id(part)] = pending
            try:
                self._decided(self.meeting.push(part))
            except RescorerError:
                del self._pending[id(part)]
                raise

    def _decided(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            part = decision.turn.utterance
            pending = self._pending.pop(id(part))
            pending.parts = [other for other in pending.parts if other is not part]
            self._outcomes.append(Outcome(pending.arrival.sender, decision, not pending.parts))
