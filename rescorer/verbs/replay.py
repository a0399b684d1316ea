"""Replaying recorded meetings in order into a scratch copy of a memory."""

from collections.abc import Iterator, Sequence

from rescorer.decision.lessons import automatic_line
from rescorer.decision.passes import decisions
from rescorer.decision.pipeline import Decision
from rescorer.decision.setup import Setup
from rescorer.files.recording import Recording
from rescorer.memory.memory import Memory, place_of
from rescorer.memory.store import Entry
from rescorer.progress import track
from rescorer.verbs.also import overheard_in


def replayed(recordings: Sequence[Recording], setup: Setup, memory: Memory | None) -> Iterator[Decision]:
    """Every decision of every meeting. The memory's folder is only read."""
    entries = memory.store.entries() if memory else []
    for recording in track(recordings, "Replaying meetings", len(recordings)):
        series, lines = recording.named_series, []
        adaptation = memory.adaptation(setup.model, entries, recording.stored_name, series) if memory else None
        for decision in decisions(recording.replay(), setup, adaptation, overheard=overheard_in(recording, setup)):
            lines += [automatic_line(decision)] if memory else []
            yield decision
        place = place_of(entries, recording.stored_name)
        if memory and (place == len(entries) or entries[place].kind == "automatic"):
            old_series = entries[place].series if place < len(entries) else None
            entries[place : place + 1] = [Entry.of(recording.stored_name, series or old_series, "automatic", lines)]
