"""Adapt a memory with corrected transcripts and documents."""

import os
from pathlib import Path

from msgspec.structs import replace

from rescorer.adaptation.memory import Memory
from rescorer.adaptation.store import Entry, Line
from rescorer.api.corrections import CorrectionBatch
from rescorer.biasing.glossary_file import as_document, check_document
from rescorer.biasing.glossary_lines import has_mishearing_label
from rescorer.core.errors import RescorerError
from rescorer.core.marks import is_proofread
from rescorer.core.records import Utterance, best_text
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, checked_options, listed, read_recordings


def adapt(
    transcripts: Inputs, memory: Memory | PathLike, *, documents: bool | None = None, options: ReadOptions | None = None
) -> list[str]:
    """Store text that people wrote, all of it or none, and give the names under which it is stored.

    A correction also teaches terms and the decision's weights, and the log says which. One that does not match its
    meeting is left out, with a warning.

    Args:
        transcripts: Paths, records or dicts. A transcript, or its first part, corrects the stored meeting of its name,
            or else the one with its words. Of a file from the proofreading page, only the checked words count.
        memory: A `Memory` or its folder.
        documents: Whether the text is an agenda, notes or a glossary. None takes it for one if it has neither
            speakers nor times, and no meeting has its name.
        options: How to read files.

    Example:
        >>> rescorer.adapt([{"meeting": "monday", "speaker": "Asha", "text": "ask Kowalski"}], "team-memory")
        ['monday']
    """
    stored = memory if isinstance(memory, Memory) else Memory(memory)
    transcripts = listed(transcripts)
    batch = CorrectionBatch(stored.store)
    others = [item for item in transcripts if documents is False or not _took_glossary(batch, item, options)]
    has_words = bool(batch.entries)
    for recording in read_recordings(others, options, "documents" if documents else "transcripts") if others else ():
        utterances, name, series = recording.utterances(), recording.stored_name, recording.named_series
        if any(u.text is None for u in utterances):
            raise RescorerError(f"{recording.name!r} is a decoder's output, not a transcript; use rescore --memory")
        is_named = bool(options and options.meeting)
        if utterances and all(map(is_proofread, utterances)) and not documents:
            has_words |= batch.take_proofread(name, series, utterances, is_named)
            continue
        if is_named:
            utterances = _without_file_name(utterances, transcripts, batch.speakers_of(name))
        elif not documents and not batch.knows_meeting(name):
            name = batch.name_by_content([Line(best_text(u), start=u.start) for u in utterances], name)
        spoken = batch.knows_meeting(name) or any(u.speaker or u.end is not None for u in utterances)
        is_glossary = any(has_mishearing_label(f"{u.speaker}:") for u in utterances if u.speaker and u.end is None)
        is_document = is_glossary or not spoken if documents is None else documents
        if is_document:  # `Term: meaning` is not somebody speaking.
            lines = [Line(": ".join(filter(None, [u.speaker, best_text(u)]))) for u in utterances]
        else:
            lines = [Line(best_text(u), u.speaker, u.start, u.end, u.times) for u in utterances]
        if lines := [line for line in lines if line.text.strip()]:
            has_words = True
            if is_document:
                check_document([line.text for line in lines], name)
                batch.add_document(Entry.of(name, series, "document", lines))
            else:
                batch.correct(Entry.of(name, series, "corrected", lines), utterances)
    if not has_words:
        raise RescorerError("there are no words to learn from; of a proofread file, only the checked words count")
    if batch.entries:
        stored.note_if_new()
        batch.commit()
    return list(batch.entries)


def _took_glossary(batch: CorrectionBatch, item: object, options: ReadOptions | None) -> bool:
    options = checked_options(options)
    if not isinstance(item, str | os.PathLike) or options.format or not (lines := as_document(item, options.encoding)):
        return False
    batch.add_document(Entry.of(options.meeting or Path(item).stem, options.series, "document", list(map(Line, lines))))
    return True


def _without_file_name(utterances: list[Utterance], inputs: list, known: set[str | None]) -> list[Utterance]:
    """Drop a speaker who is only the name of the one file, unless the stored meeting has a track of that name."""
    if len(inputs) != 1 or not isinstance(inputs[0], str | os.PathLike):
        return utterances
    names = {u.speaker for u in utterances} - known
    file_name = os.path.basename(inputs[0])
    from_file = {name for name in names if name and file_name.startswith(name + ".")}
    return [replace(u, speaker=None) for u in utterances] if names and names == from_file else utterances
