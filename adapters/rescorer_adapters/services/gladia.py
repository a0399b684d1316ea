"""Read Gladia's result for a recording."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import timed_word, transcript


def _transcription(value: dict[str, Any]) -> dict[str, Any] | None:
    """Find the transcription in the whole response, or in its `result` alone."""
    result = value.get("result", value)
    transcription = result.get("transcription") if isinstance(result, dict) else None
    return transcription if isinstance(transcription, dict) and "utterances" in transcription else None


def _turns(items: list[dict[str, Any]]) -> Iterator[Utterance]:
    has_channels = len({item.get("channel") for item in items}) > 1
    for item in items:
        channel = f"channel_{item['channel']}" if has_channels and "channel" in item else None
        speaker = fields.on_channel(fields.made_up(item.get("speaker")), channel)
        words = written_words(item["text"], [timed_word(word, "word") for word in item.get("words") or []])
        yield transcript(
            words, speaker=speaker, start=fields.moment(item.get("start")), end=fields.moment(item.get("end"))
        )


def _is_live(value: dict[str, Any]) -> bool:
    data = value.get("data")
    return value.get("type") == "transcript" and isinstance(data, dict) and isinstance(data.get("utterance"), dict)


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    transcription = _transcription(value) or value
    return fields.complete(_turns(transcription["utterances"]), transcription.get("full_transcript"))


def _of_messages(values: list[dict[str, Any]]) -> Iterator[Utterance]:
    """Read a live session. Its other messages hold no speech, or repeat it."""
    contents = [value["data"] for value in values]
    for content, record in zip(contents, _turns([content["utterance"] for content in contents]), strict=True):
        record.event = None if content.get("is_final", True) else "partial"
        yield record


def _read(source: Source, _: Reading) -> Iterator[Item]:
    if not any(map(_is_live, source.json_head)):
        return fields.each_json(source, _utterances)
    values = [value for _line, value in messages.live_values_of(source) if _is_live(value)]
    return messages.finished(source, fields.guarded(source, None, _of_messages, values))


def _detect(source: Source) -> bool:
    return any(_transcription(value) or _is_live(value) for value in source.json_head)


FORMAT = Format("gladia", _detect, _read, holds="hypotheses", priority=5)
