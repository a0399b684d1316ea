"""Transcribe one meeting, from its files or from a stream, with a memory that is updated as it goes."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, dropwhile, islice
from threading import Event

import numpy as np

from rescorer.adaptation.open_meetings import LiveMemory
from rescorer.api.audio_meetings import AudioMeeting, Track, channel_name
from rescorer.api.recorded import Outcome
from rescorer.audio.live import LiveTranscriber
from rescorer.audio.reading import read_blocks
from rescorer.audio.stream import AudioStream
from rescorer.audio.transcriber import Settled, Transcriber
from rescorer.audio.windows import speech_in
from rescorer.core.errors import NotStored, RescorerError, log, quoted
from rescorer.core.progress import track_amount
from rescorer.core.records import Seconds, Utterance, without_alternatives
from rescorer.io.recording import Recording
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.recording import Sweep, decided
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.transcription import Transcription

OPENING_SENTENCES = 10  # So many show whether a stored meeting of the same name is this one.


@dataclass
class TranscriptionRun:
    """Holds what the meetings of one call share. Ctrl-C sets `stop`, and what has been decoded still gets results."""

    setup: Setup
    memory: LiveMemory | None
    is_verbatim: bool
    stop: Event = field(default_factory=Event)

    def of_files(
        self, meeting: AudioMeeting, recording: Recording, on_result: Callable[[Utterance], object]
    ) -> Outcome:
        outcome, transcriber = Outcome(), self._transcriber()

        def settled() -> Iterator[Settled]:
            speech = speech_in(lambda: [self._blocks(track, outcome) for track in meeting.tracks])
            yield from transcriber.settled_in(speech)

        items = track_amount(settled(), "Transcribing", meeting.seconds, lambda item: item.heard.window.end)
        transcription = Transcription(
            transcriber, recording, [track.speaker for track in meeting.tracks], self.is_verbatim
        )
        if recording.others or recording.speakers:
            sweep = transcription.whole(self._until_stopped(items), self.setup, outcome.errors.append)
        else:
            sweep = Sweep(transcription.lists(self._until_stopped(items)), listener=transcription.listener)
        self._decide(transcription, sweep, recording, OPENING_SENTENCES, outcome, on_result)
        return outcome

    def of_stream(self, stream: AudioStream, recording: Recording, on_result: Callable[[Utterance], object]) -> Outcome:
        outcome, transcriber = Outcome(), self._transcriber()
        if tracks := stream.count_tracks():
            speakers = list(map(channel_name, range(tracks))) if tracks > 1 else [None]
            transcription = Transcription(transcriber, recording, speakers, self.is_verbatim)
            items = self._until_stopped(LiveTranscriber(stream, transcriber).settled())
            sweep = Sweep(transcription.lists(items), listener=transcription.listener)
            self._decide(transcription, sweep, recording, 1, outcome, on_result)
        outcome.errors += filter(None, [stream.error])
        return outcome

    def _transcriber(self) -> Transcriber:
        assert self.setup.listening is not None
        return Transcriber(self.setup.listening.loaded(), self.setup.listening.language)

    def _blocks(self, track: Track, outcome: Outcome) -> Iterator[np.ndarray]:
        """Read a track for as long as it can be read. The other tracks go on without it."""
        try:
            for block in read_blocks(track.file, track.channel, whole=True):
                if self.stop.is_set():
                    return
                yield block
        except RescorerError as error:
            if str(error) not in map(str, outcome.errors):
                outcome.errors.append(error)

    def _until_stopped(self, items: Iterable[Settled | Seconds]) -> Iterator[Settled | Seconds]:
        try:
            for item in items:
                yield item
                if self.stop.is_set():
                    return
        except KeyboardInterrupt:
            self.stop.set()

    def _decide(
        self, transcription: Transcription, sweep: Sweep, recording: Recording, opening_size: int, outcome: Outcome,
        on_result: Callable[[Utterance], object],
    ) -> None:  # fmt: skip
        records = dropwhile(lambda record: record.event is not None, sweep.records)
        opening: Sequence[Utterance] = list(islice(records, opening_size if self.memory else 1))
        if not opening:
            if not (self.stop.is_set() or outcome.errors):
                log.warning("meeting %s: no speech was heard", quoted(recording.name))
            return
        meeting_log, adaptation = MeetingLog(), None
        if self.memory:
            named = dataclasses.replace(recording, records=list(map(without_alternatives, opening)))
            adaptation = self.memory.open_recorded(named, self.setup.model, meeting_log.lines)
        sweep = sweep._replace(records=chain(opening, records))
        try:
            for decision in decided(sweep, self.setup, adaptation, outcome.errors.append):
                transcription.conclude(decision)
                outcome.results.append(decision.result)
                outcome.changes.add(decision)
                if self.memory:
                    meeting_log.add(decision)
                    self.memory.store_drafts_if_due()
                on_result(decision.result)
        except KeyboardInterrupt:
            self.stop.set()
        finally:
            self._store(recording.name, meeting_log, outcome)

    def _store(self, name: str, meeting_log: MeetingLog, outcome: Outcome) -> None:
        try:
            if self.memory:
                self.memory.end(name, meeting_log.candidates.packed())
        except NotStored as error:  # The results matter more than the memory.
            outcome.errors.append(error)
