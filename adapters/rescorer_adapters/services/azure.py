"""Read Azure Speech's detailed results from the SDK, and those of batch and fast transcription."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import TimeSpan, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.fields import lowered
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, hypothesis, listed

TICKS = 1e7  # Per second.
_UNITS = {"inticks": TICKS, "milliseconds": fields.MILLISECONDS}  # The end of a key may name its unit.


def _is_theirs(value: dict[str, Any]) -> bool:
    value = lowered(value)
    if fields.has_objects(value.get("nbest")):
        return not lowered(value["nbest"][0]).keys().isdisjoint({"lexical", "display"})
    return not value.keys().isdisjoint({"recognizedphrases", "recognitionstatus", "combinedphrases"})


def _span(item: dict[str, Any], plain_unit: float) -> TimeSpan | tuple[None, None]:
    for ending, unit in (_UNITS | {"": plain_unit}).items():
        offset, duration = item.get("offset" + ending), item.get("duration" + ending)
        if offset is not None and duration is not None:
            return fields.number(offset) / unit, (fields.number(offset) + fields.number(duration)) / unit
    return None, None


def _timed(items: Any, key: str, unit: float) -> list[Word]:
    return [Word(item[key], *_span(item, unit)) for item in map(lowered, items or [])]


def _words(option: dict[str, Any], unit: float) -> list[Word]:
    """Take the display form, which is what people read. It is timed by its own words, or else by the lexical ones."""
    if "text" in option:
        return written_words(option["text"], _timed(option.get("words"), "text", unit))
    pieces = _timed(option.get("displaywords"), "displaytext", unit) or _timed(option.get("words"), "word", unit)
    text = option.get("display") or option.get("lexical")
    return written_words(text, pieces) if text else pieces


def _of_phrase(phrase: dict[str, Any], channels: bool, is_fast: bool) -> Iterator[Utterance]:
    """Read one phrase. In fast transcription all are final, and a plain offset is in milliseconds."""
    unit = fields.MILLISECONDS if is_fast else TICKS
    options = [lowered(option) for option in phrase.get("nbest") or []]
    if not options and (text := phrase.get("displaytext") or phrase.get("text")):
        options = [phrase | {"text": text}]
    scores = [fields.log_confidence(fields.optional(option.get("confidence"))) for option in options]
    speaker = fields.made_up(phrase.get("speaker", phrase.get("speakerid")))
    channel = f"channel_{phrase['channel']}" if channels and phrase.get("channel") is not None else None
    speaker = channel if speaker in (None, "Unknown") else fields.on_channel(speaker, channel)
    start, end = _span(phrase, unit)
    if options:  # Silence and the end of dictation have no hypotheses.
        hypotheses = [hypothesis(_words(option, unit), score) for option, score in zip(options, scores, strict=True)]
        record = listed(hypotheses, speaker=speaker, start=start, end=end)
        record.id = phrase.get("id")
        is_recognizing_event = "text" in phrase and "offset" in phrase and "recognitionstatus" not in phrase
        record.event = "partial" if is_recognizing_event and not is_fast else None
        yield record


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    value = lowered(value)
    phrases = [lowered(phrase) for phrase in value.get("recognizedphrases", value.get("phrases", [value]))]
    channels = len({phrase.get("channel") for phrase in phrases}) > 1
    return (record for phrase in phrases for record in _of_phrase(phrase, channels, "phrases" in value))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return messages.finished(source, messages.each_message(source, _utterances))


FORMAT = Format("azure", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5)
