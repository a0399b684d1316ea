"""Rescore recorded meetings with a memory: one that is updated, or a scratch copy of one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import TYPE_CHECKING

from rescorer.adaptation.memory import Memory
from rescorer.adaptation.placement import place_entry
from rescorer.adaptation.store import Entry
from rescorer.core.errors import NotStored, RescorerError, fail, log
from rescorer.core.marks import is_proofread
from rescorer.core.progress import track
from rescorer.core.records import Utterance
from rescorer.io.recording import Recording
from rescorer.rescoring.change_counts import ChangeCounts
from rescorer.rescoring.meeting_log import automatic_line
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.recording import decisions
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory


@dataclass
class Outcome:
    """Holds what came of rescoring one meeting."""

    results: list[Utterance] = field(default_factory=list)
    errors: list[RescorerError] = field(default_factory=list)
    had_choice: bool = False
    changes: ChangeCounts = field(default_factory=ChangeCounts)


def rescore_meeting(
    recording: Recording, setup: Setup, memory: "Memory | None" = None, strict: bool = False, stop: Event | None = None
) -> Outcome:
    """Rescore one meeting. Setting `stop` ends it early, since a thread cannot be interrupted in any other way."""
    outcome = Outcome()
    on_error = fail if strict else outcome.errors.append
    adaptation = meeting_log = None
    if memory:
        from rescorer.adaptation.open_meetings import OpenMeeting, store_ended
        from rescorer.rescoring.meeting_log import MeetingLog

        meeting_log = MeetingLog()
        adaptation = memory.adaptation_to(setup.model, memory.store.entries(), recording)
    outcome.had_choice = bool(
        recording.others or recording.audio or setup.glossary or adaptation and adaptation.glossaries
    )
    outcome.had_choice |= recording.speakers is not None or any(recording.speaker_events(lambda _: None))
    decided = decisions(recording, setup, adaptation, on_error)
    for decision in track(decided, "Rescoring", len(recording.records)):
        if stop and stop.is_set():
            break
        utterance = decision.turn.utterance
        has_alternatives = len(utterance.hypotheses or ()) > 1 or utterance.lattice is not None
        outcome.had_choice |= has_alternatives or bool(decision.span_stages) or is_proofread(utterance)
        outcome.results.append(decision.result)
        outcome.changes.add(decision)
        if meeting_log:
            meeting_log.add(decision)
    if memory and meeting_log and meeting_log.lines:
        ended = OpenMeeting(recording.stored_name, recording.named_series, lines=meeting_log.lines)
        try:
            store_ended(memory.store, ended, meeting_log.candidates.packed())
        except NotStored as error:  # The results matter more than the memory.
            if strict:
                log.error("%s", error)
            else:
                outcome.errors.append(error)
    return outcome


def replayed(recordings: Sequence[Recording], setup: Setup, memory: Memory | None) -> Iterator[Decision]:
    """Yield every decision of every meeting. The memory's folder is only read."""
    stored = {entry.name: entry for entry in memory.store.entries()} if memory else {}
    for recording in track(recordings, "Replaying meetings", len(recordings)):
        lines = []
        adaptation = memory.adaptation_to(setup.model, list(stored.values()), recording) if memory else None
        for decision in decisions(recording, setup, adaptation):
            lines += [automatic_line(decision)] if memory else []
            yield decision
        heard = Entry.of(recording.stored_name, recording.named_series, "automatic", lines)
        if lines and (entry := place_entry(stored, heard).entry):
            stored[entry.name] = entry
