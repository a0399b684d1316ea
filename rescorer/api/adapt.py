"""Adapt a memory with corrected transcripts and documents."""

from rescorer.adaptation.memory import Memory
from rescorer.adaptation.store import Entry, Line
from rescorer.api.corrections import CorrectionBatch
from rescorer.core.errors import RescorerError
from rescorer.core.records import best_text
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, read_recordings


def adapt(
    transcripts: Inputs, memory: Memory | PathLike, *, documents: bool | None = None, options: ReadOptions | None = None
) -> list[str]:
    """Store text that people wrote, all of it or none, and give the names under which it is stored.

    A correction also teaches terms and the decision's weights, and the log says which. One that does not match its
    meeting is left out, with a warning.

    Args:
        transcripts: Paths, records or dicts. A transcript, or its first part, corrects the stored meeting of its name.
        memory: A `Memory` or its folder.
        documents: Whether the text is an agenda, notes or a glossary. None takes it for one if it has neither
            speakers nor times, and no meeting has its name.
        options: How to read files.

    Example:
        >>> rescorer.adapt([{"meeting": "monday", "speaker": "Asha", "text": "ask Kowalski"}], "team-memory")
        ['monday']
    """
    stored = memory if isinstance(memory, Memory) else Memory(memory)
    batch, has_words = CorrectionBatch(stored.store), False
    for recording in read_recordings(transcripts, options, "documents" if documents else "transcripts"):
        utterances, name, series = recording.utterances(), recording.stored_name, recording.named_series
        if any(u.text is None for u in utterances):
            raise RescorerError(f"{recording.name!r} is a decoder's output, not a transcript; use rescore --memory")
        spoken = batch.knows_meeting(name) or any(u.speaker or u.end is not None for u in utterances)
        is_document = not spoken if documents is None else documents
        if is_document:  # `Term: meaning` is not somebody speaking.
            lines = [Line(": ".join(filter(None, [u.speaker, best_text(u)]))) for u in utterances]
        else:
            lines = [Line(best_text(u), u.speaker, u.start, u.end, u.times) for u in utterances]
        if lines := [line for line in lines if line.text.strip()]:
            has_words = True
            if is_document:
                batch.add_document(Entry.of(name, series, "document", lines))
            else:
                batch.correct(Entry.of(name, series, "corrected", lines), utterances)
    if not has_words:
        raise RescorerError("there are no words to learn from")
    if batch.entries:
        stored.note_if_new()
        batch.commit()
    return list(batch.entries)
