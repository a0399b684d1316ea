"""Write new words and speakers into the JSON of Whisper and its family. Every other field stays."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Reading
from rescorer.io.same_format.revision import Revision, label_of
from rescorer.io.same_format.running_text import line_break_of
from rescorer.io.source import Source
from rescorer_adapters.common.fields import has_objects
from rescorer_adapters.common.fields_rewriting import RevisedField, revised_fields
from rescorer_adapters.decoders.whisper_words import Json, WordList, is_word_list, word_key

_BETWEEN = re.compile("[\\s\ufeff]*")
_INDENT = re.compile(r"[\r\n]([ \t]+)\S")


def rewrite(text: str, revisions: Sequence[Revision], source: Source, _: Reading) -> str:
    gaps, values = _documents(text)
    holders = [item for value in values for item in (value if isinstance(value, list) else [value])]
    lists = [segment_list for holder in holders if (segment_list := _segments_in(holder)) is not None]
    # Segments may also stand alone, each on its line, or in a list at the top.
    are_loose = not lists and all("start" in holder for holder in holders)
    if are_loose:
        lists = values if isinstance(values[0], list) else [values]
    _revise_segments(lists, revisions)
    if not are_loose:
        _revise_wholes(holders, revisions)
    indent = indented[1] if (indented := _INDENT.search(text)) else None
    written = [json.dumps(value, ensure_ascii=text.isascii() and "\\u" in text, indent=indent) for value in values]
    line_break = line_break_of(text)
    return (
        gaps[0] + line_break.join(written_segment.replace("\n", line_break) for written_segment in written) + gaps[-1]
    )


def _revise_segments(lists: list[list[Json]], revisions: Sequence[Revision]) -> None:
    if len(lists) == 1 and is_word_list(list(map(_text_of, lists[0]))) and not has_objects(lists[0][0].get("words")):
        lists[0][:] = _all_words(lists[0], revisions)
        return
    fields = iter(revised_fields([_text_of(segment) for listed in lists for segment in listed], revisions))
    for segments in lists:
        segments[:] = [new for segment in segments for new in _revised(segment, next(fields))]


def _all_words(entries: list[Json], revisions: Sequence[Revision]) -> list[Json]:
    parts = [part for revision in revisions for part in (*revision.parts, *revision.added)]
    names_speakers = any(revision.has_new_speakers for revision in revisions)
    return [entry for entry, _ in _revised_words(entries, parts, names_speakers)]


def _documents(text: str) -> tuple[list[str], list[Any]]:
    """Parse one JSON value or several, and return the white space around them too."""
    gaps: list[str] = []
    values: list[Any] = []
    at = 0
    while True:
        gaps.append(gap := _BETWEEN.match(text, at)[0])  # type: ignore[index]
        if (at := at + len(gap)) == len(text):
            return gaps, values
        value, at = json.JSONDecoder().raw_decode(text, at)
        values.append(value)


def _segments_in(holder: Json) -> list[Json] | None:
    keys = ("segments", "speakers", "chunks")
    return next(
        (
            holder[key]
            for key in keys
            if has_objects(holder.get(key)) and (key != "speakers" or "text" in holder[key][0])
        ),
        None,
    )


def _text_of(segment: Json) -> str:
    if (segment.get("text") or "").strip() or not has_objects(segment.get("words")):
        return segment.get("text") or ""
    return " ".join(entry.get(word_key(segment["words"])) or "" for entry in segment["words"])


def _revised(segment: Json, field: RevisedField) -> Iterator[Json]:
    if field.is_split:
        words = _revised_words(segment.get("words"), field.parts)
        for part in field.parts:
            yield _segment_of(part, segment, [entry for entry, owner in words if owner is part])
    else:
        if field.parts and (field.text != _text_of(segment) or field.has_new_speaker):
            _revise_in_place(segment, field)
        yield segment
    blank = {key: value for key, value in segment.items() if key in ("start", "end", "timestamp", "text")}
    yield from (_segment_of(turn, blank, []) for turn in field.added)


def _revise_in_place(segment: Json, field: RevisedField) -> None:
    if "text" in segment:
        segment["text"] = field.text
    if field.has_new_speaker and field.parts[0].speaker:
        segment["speaker"] = label_of(field.parts[0])
    if has_objects(segment.get("words")):
        segment["words"] = [entry for entry, _ in _revised_words(segment["words"], field.parts, field.has_new_speaker)]


def _segment_of(part: Utterance, like: Json, words: list[Json]) -> Json:
    segment = {key: value for key, value in like.items() if key != "tokens"}
    segment["text"] = (" " if (like.get("text") or "").startswith(" ") else "") + (part.text or "")
    segment |= {"timestamp": [part.start, part.end]} if "timestamp" in like else {"start": part.start, "end": part.end}
    return (
        segment | ({"speaker": label_of(part)} if part.speaker else {}) | ({"words": words} if "words" in like else {})
    )


def _revised_words(
    entries: Any, parts: Sequence[Utterance], names_speakers: bool = True
) -> list[tuple[Json, Utterance]]:
    """Return timed words for the results, each with its result. The entries of words that stay are kept whole."""
    return list(WordList(entries).revised(parts, names_speakers)) if has_objects(entries) else []


def _revise_wholes(holders: list[Json], revisions: Sequence[Revision]) -> None:
    """Revise the fields that repeat the whole transcript."""
    wholes = [holder for holder in holders if isinstance(holder.get("text"), str)]
    merged = [revision._replace(parts=[*revision.parts, *revision.added], added=[]) for revision in revisions]
    for holder, field in zip(wholes, revised_fields([holder["text"] for holder in wholes], merged), strict=True):
        holder["text"] = field.text
    for holder in holders if len(holders) == 1 else ():
        for key in ("words", "word_segments"):
            if has_objects(holder.get(key)):
                holder[key] = _all_words(holder[key], revisions)
