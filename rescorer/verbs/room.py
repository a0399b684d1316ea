"""One open meeting of a stream, and which of its recognisers is the main one."""

from dataclasses import dataclass, field

from rescorer import limits
from rescorer.decision.lessons import Minutes
from rescorer.decision.pipeline import Decision, Pipeline
from rescorer.errors import RescorerError, log, quoted
from rescorer.meeting.meeting import Meeting
from rescorer.records import Utterance, source_of


@dataclass
class Room:
    """Events without a `source` are the main recogniser's, and so are those that name `main`.

    If nobody has said which that is, it is the first source to be heard, until an event without one comes.
    """

    pipeline: Pipeline
    meeting: Meeting[Decision]
    name: str  # in the memory
    series: str | None
    main: str | None
    guessed: bool = False
    heard_at: float = 0.0
    minutes: Minutes = field(default_factory=Minutes)

    def is_main(self, record: Utterance) -> bool:
        """For an utterance or a partial one. The first such call may settle the question."""
        source = source_of(record)
        if self.main is None:
            self.main, self.guessed = source or "", source is not None
        elif source is None and self.guessed:
            for pending in self.meeting.withdraw():
                self.overhear(pending)
            self.main, self.guessed = "", False
        self.pipeline.others.main = self.main
        return source in (None, self.main)

    def overhear(self, record: Utterance) -> None:
        """Another recogniser's event. It never moves the clock, which may not be its own."""
        source, known = source_of(record) or "", self.pipeline.others.names
        if source not in known and record.event is None:
            if len(known) >= limits.MAX_RECOGNISERS:
                raise RescorerError(f"{quoted(source)} is over the limit of {limits.MAX_RECOGNISERS} other recognisers")
            if self.guessed and source != self.main:
                log.warning(
                    "meeting %s: %s came first, so it is the main recogniser (see --main); %s only votes",
                    *map(quoted, (record.meeting, self.main, source)),
                )
        self.pipeline.overhear(source, record)
        self.meeting.waits_without_times = True
