"""Track one open meeting of a stream, and which of its recognisers is the main one."""

from dataclasses import dataclass, field

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Utterance, source_of
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.pipeline import Decision, Pipeline
from rescorer.rescoring.speakers.live import LiveSpeakers


@dataclass
class MeetingSession:
    """Holds one live meeting. Events without a `source` are the main recogniser's, and so are those that name `main`.

    If nobody has said which that is, it is the first source to be heard, until an event without one comes.
    """

    pipeline: Pipeline
    meeting: Meeting[Decision]
    name: str  # This is the meeting's name in the memory.
    series: str | None
    main: str | None
    guessed: bool = False
    heard_at: float = 0.0
    meeting_log: MeetingLog = field(default_factory=MeetingLog)
    speakers: LiveSpeakers | None = None  # This is made at the first `speaker` event.

    def add_speaker_event(self, event: Utterance) -> None:
        self.speakers = self.speakers or LiveSpeakers()
        self.speakers.events.add(event)
        self.pipeline.finisher.borrower.takes_speakers = False

    def labelled(self, record: Utterance) -> list[Utterance]:
        """Give a finished utterance its speaker, and cut it where the speaker changes."""
        return self.speakers.labelled(record) if self.speakers and record.event is None else [record]

    def is_main(self, record: Utterance) -> bool:
        """Tell whether an utterance or a partial is the main recogniser's. The first call may settle which that is."""
        source = source_of(record)
        if self.main is None:
            self.main, self.guessed = source or "", source is not None
        elif source is None and self.guessed:
            for pending in self.meeting.withdraw():
                self.add_secondary(pending)
            self.main, self.guessed = "", False
        self.pipeline.others.main = self.main
        return source in (None, self.main)

    def add_secondary(self, record: Utterance) -> None:
        """Add another recogniser's event. It never moves the clock, which may not be its own."""
        source, known = source_of(record) or "", self.pipeline.others.names
        if source not in known and record.event is None:
            if len(known) >= limits.MAX_RECOGNISERS:
                raise RescorerError(f"{quoted(source)} is over the limit of {limits.MAX_RECOGNISERS} other recognisers")
            if self.guessed and source != self.main:
                log.warning(
                    "meeting %s: %s came first, so it is the main recogniser (see --main); %s only votes",
                    *map(quoted, (record.meeting, self.main, source)),
                )
        self.pipeline.add_secondary(source, record)
        self.meeting.waits_without_times = True
