"""Replaying recorded meetings in order into a scratch copy of a memory."""

from collections.abc import Iterator, Sequence

from rescorer.decision.lessons import automatic_line
from rescorer.decision.passes import decisions
from rescorer.decision.pipeline import Decision
from rescorer.decision.setup import Setup
from rescorer.files.recording import Recording
from rescorer.memory.memory import Memory
from rescorer.memory.placing import placed
from rescorer.memory.store import Entry
from rescorer.progress import track
from rescorer.verbs.also import overheard_in


def replayed(recordings: Sequence[Recording], setup: Setup, memory: Memory | None) -> Iterator[Decision]:
    """Every decision of every meeting. The memory's folder is only read."""
    stored = {entry.name: entry for entry in memory.store.entries()} if memory else {}
    for recording in track(recordings, "Replaying meetings", len(recordings)):
        lines = []
        adaptation = memory.adaptation_to(setup.model, list(stored.values()), recording) if memory else None
        for decision in decisions(recording.replay(), setup, adaptation, overheard=overheard_in(recording, setup)):
            lines += [automatic_line(decision)] if memory else []
            yield decision
        heard = Entry.of(recording.stored_name, recording.named_series, "automatic", lines)
        if lines and (entry := placed(stored, heard).entry):
            stored[entry.name] = entry
