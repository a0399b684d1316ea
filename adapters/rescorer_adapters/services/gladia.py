"""Read Gladia's result for a recording."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import timed_word, transcript


def _transcription(value: dict[str, Any]) -> dict[str, Any] | None:
    """Find the transcription in the whole response, or in its `result` alone."""
    result = value.get("result", value)
    transcription = result.get("transcription") if isinstance(result, dict) else None
    return (
        transcription
        if isinstance(transcription, dict) and transcription.keys() >= {"full_transcript", "utterances"}
        else None
    )


def _turns(items: list[dict[str, Any]]) -> Iterator[Utterance]:
    has_channels = len({item.get("channel") for item in items}) > 1
    for item in items:
        channel = f"channel_{item['channel']}" if has_channels else None
        speaker = fields.on_channel(fields.made_up(item.get("speaker")), channel)
        words = written_words(item["text"], [timed_word(word, "word") for word in item.get("words") or []])
        yield transcript(words, speaker=speaker, start=fields.moment(item["start"]), end=fields.moment(item["end"]))


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    transcription = _transcription(value) or value
    return fields.complete(_turns(transcription["utterances"]), transcription["full_transcript"])


def _detect(source: Source) -> bool:
    return any(map(_transcription, source.json_head))


FORMAT = Format(
    "gladia", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
