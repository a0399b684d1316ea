"""JSON of Whisper, whisper-timestamped and WhisperX: one hypothesis, so a transcript."""

from collections.abc import Iterator
from typing import Any

from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters import fields
from rescorer_adapters.fields import Word, optional


def _detect(source: Source) -> bool:
    return any(isinstance(value.get("segments"), list) for value in source.json_head)


def _words(segment: dict[str, Any]) -> list[Word]:
    return [
        Word(
            word["word"] if "word" in word else word["text"],
            optional(word.get("start")),
            optional(word.get("end")),
            fields.made_up(word.get("speaker")),
            optional(word.get("probability", word.get("score", word.get("confidence")))),
        )
        for word in segment.get("words") or []
    ]


def _utterances(segment: dict[str, Any]) -> Iterator[Utterance]:
    runs = fields.by_speaker(_words(segment) or [Word(segment["text"])])
    span = {"start": optional(segment.get("start")), "end": optional(segment.get("end"))}
    for run in runs:
        own_times = len(runs) > 1 and any(word.start is not None for word in run)
        speaker = run[0].speaker or fields.made_up(segment.get("speaker"))
        yield fields.transcript(run, speaker=speaker, **({} if own_times else span))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    for line, value in source.json_values():
        for segment in value["segments"]:
            yield from fields.guarded(source, line, _utterances, segment)


FORMAT = Format("whisper", _detect, _read, holds="hypotheses", priority=4)
