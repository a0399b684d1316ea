"""Teaching the memory with corrected transcripts and documents."""

from rescorer.errors import RescorerError
from rescorer.files.folders import PathLike
from rescorer.files.formats import ReadOptions
from rescorer.files.inputs import Inputs, read_recordings
from rescorer.memory.memory import Memory
from rescorer.memory.store import Entry, Kind, Line
from rescorer.records import best_text


def adapt(
    transcripts: Inputs, memory: Memory | PathLike, *, documents: bool | None = None, options: ReadOptions | None = None
) -> list[str]:
    """Store text that people wrote, all of it or none, and give the names under which it is stored.

    Args:
        transcripts: Paths, records or dicts. A transcript replaces the automatic text of the meeting of its name.
        memory: A `Memory` or its folder.
        documents: Whether the text is an agenda, notes or a glossary. None takes it for one if it has neither
            speakers nor times, and no meeting has its name.
        options: How to read files.

    Example:
        >>> rescorer.adapt([{"meeting": "monday", "speaker": "Asha", "text": "ask Kowalski"}], "team-memory")
        ['monday']
    """
    store = (memory if isinstance(memory, Memory) else Memory(memory)).store
    meetings = {entry.name for entry in store.entries() if entry.kind != "document"}
    entries = []
    for recording in read_recordings(transcripts, options, "transcripts"):
        utterances = recording.utterances()
        if any(u.text is None for u in utterances):
            raise RescorerError(f"{recording.name!r} is a decoder's output, not a transcript; use rescore --memory")
        spoken = recording.name in meetings or any(u.speaker or u.end is not None for u in utterances)
        kind: Kind = "document" if (not spoken if documents is None else documents) else "corrected"
        if kind == "document":  # `Term: meaning` is not somebody speaking
            lines = [Line(f"{u.speaker or ''} {best_text(u)}".strip()) for u in utterances]
        else:
            lines = [Line(best_text(u), u.speaker, u.start, u.end, u.times) for u in utterances]
        if lines := [line for line in lines if line.text.strip()]:
            entries.append(Entry.of(recording.stored_name, recording.named_series, kind, lines))
    if not entries:
        raise RescorerError("there are no words to learn from")
    store.put(entries)
    return [entry.name for entry in entries]
