"""Read the JSON of Whisper, faster-whisper, WhisperX, whisper-timestamped, Transformers and the OpenAI API."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from types import MappingProxyType
from typing import Any, NamedTuple

from msgspec.structs import replace

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.common.fields import has_objects, moment, optional
from rescorer_adapters.common.word_pieces import joined, written_words
from rescorer_adapters.common.words import Word, by_pause, by_speaker, transcript
from rescorer_adapters.decoders.whisper_rewriting import rewrite
from rescorer_adapters.decoders.whisper_words import is_word_list

# Whisper's scores show which segments it has made up, so they are kept among the record's own fields.
SCORES = ("no_speech_prob", "avg_logprob", "compression_ratio")
UNTIMED_KEYS = {
    "id",
    "text",
    "speaker",
    "tokens",
    "words",
    "temperature",
    *SCORES,
}  # A segment without times has these.


class Segment(NamedTuple):
    whole: Word
    pieces: list[Word]
    scores: Mapping[str, float] = MappingProxyType({})


def _detect(source: Source) -> bool:
    return any(_is_result(value) or _is_segment(value) for value in source.json_head)


def _has_words(value: dict[str, Any]) -> bool:
    return has_objects(value.get("words"), "word") or has_objects(value.get("words"), "text", "start")


def _is_result(value: dict[str, Any]) -> bool:
    segments = value.get("segments")
    if has_objects(segments, "start") and ("text" in segments[0] or _has_words(segments[0])):  # type: ignore[index]
        return True
    if has_objects(value.get("chunks"), "text", "timestamp") or segments == [] and value.keys() & {"text", "language"}:
        return True
    untimed = has_objects(segments, "text") and segments[0].keys() <= UNTIMED_KEYS  # type: ignore[index]
    return untimed or "text" in value and "start" not in value and _has_words(value)


def _is_segment(value: dict[str, Any]) -> bool:
    """Recognise a lone segment, as faster-whisper gives them. One with an id of its own is our record."""
    marked = _has_words(value) or "avg_logprob" in value
    return marked and value.keys() >= {"start", "text"} and not isinstance(value.get("id"), str)


def _word(item: Any) -> Word:
    if isinstance(item, list):  # Older versions of faster-whisper give a named tuple.
        item = dict(zip(("start", "end", "word", "probability"), item, strict=True))
    start, end = item.get("timestamp") or (item.get("start"), item.get("end"))
    return Word(
        item["word"] if "word" in item else item.get("text") or "",
        moment(start),
        moment(end),
        fields.made_up(item.get("speaker", item.get("speaker_id"))),
        optional(item.get("probability", item.get("score", item.get("confidence")))),
    )


def _is_score(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def segment_of(item: dict[str, Any]) -> Segment:
    scores = {name: item[name] for name in SCORES if _is_score(item.get(name))}
    return Segment(_word(item), list(map(_word, item.get("words") or [])), scores)


def _turns(whole: Word, words: list[Word]) -> Iterator[Utterance]:
    """Split a segment where the speaker changes."""
    runs = by_speaker(words)
    for run in runs:
        own_times = len(runs) > 1 and any(word.start is not None for word in run)
        span = {} if own_times else {"start": whole.start, "end": whole.end}
        yield transcript(run, speaker=run[0].speaker or whole.speaker, **span)
    if not runs:
        yield Utterance(speaker=whole.speaker, start=whole.start, end=whole.end, text="")


def utterances_of(segments: Sequence[Segment], pieces: Sequence[Word] = ()) -> Iterator[Utterance]:
    """Convert segments to utterances. `pieces` are the whole file's, for segments that have none of their own."""
    wholes = [segment.whole for segment in segments]
    if is_word_list([whole.text for whole in wholes]) and all(whole.start is not None for whole in wholes):
        yield from map(transcript, by_pause(written_words(joined(wholes), wholes)))
        return
    if pieces and not any(segment.pieces for segment in segments):
        words = iter(written_words(" ".join(whole.text for whole in wholes), pieces))
        segments = [
            segment._replace(pieces=list(islice(words, len(segment.whole.text.split())))) for segment in segments
        ]
    for whole, segment_pieces, scores in segments:
        for utterance in _turns(whole, written_words(whole.text.strip() or joined(segment_pieces), segment_pieces)):
            yield replace(utterance, extra={**(utterance.extra or {}), **scores}) if scores else utterance


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    if "start" in value and not value.get("segments"):
        return list(utterances_of([segment_of(value)]))
    diarised = value["speakers"] if has_objects(value.get("speakers"), "text") else None
    segments = list(map(segment_of, value.get("segments") or diarised or value.get("chunks") or []))
    pieces = list(map(_word, value.get("words") or []))
    if segments:
        return fields.complete(utterances_of(segments, pieces), value.get("text"))
    return list(map(transcript, by_pause(written_words(value.get("text") or joined(pieces), pieces))))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return fields.scoped(source, clock.in_file_order(source, fields.each_json(source, _utterances)))


FORMAT = Format("whisper", _detect, _read, holds="hypotheses", priority=4, rewrite=rewrite)
