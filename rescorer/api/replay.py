"""Replay recorded meetings in order into a scratch copy of a memory."""

from collections.abc import Iterator, Sequence

from rescorer.adaptation.memory import Memory
from rescorer.adaptation.placement import place_entry
from rescorer.adaptation.store import Entry
from rescorer.core.progress import track
from rescorer.io.recording import Recording
from rescorer.rescoring.meeting_log import automatic_line
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.recording import decisions
from rescorer.rescoring.setup import Setup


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
