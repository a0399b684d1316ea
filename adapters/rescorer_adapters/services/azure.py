"""Read Azure Speech's detailed results from the SDK, and those of batch and fast transcription."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import TimeSpan, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import lowered
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, hypothesis, listed

TICKS = 1e7  # This many ticks make a second.
_UNITS = (("inticks", TICKS), ("milliseconds", fields.MILLISECONDS), ("", TICKS))  # The end of a key names its unit.


def _is_theirs(value: dict[str, Any]) -> bool:
    value = lowered(value)
    if fields.has_objects(value.get("nbest")):
        return not lowered(value["nbest"][0]).keys().isdisjoint({"lexical", "display"})
    return not value.keys().isdisjoint({"recognizedphrases", "recognitionstatus", "combinedphrases"})


def _span(item: dict[str, Any]) -> TimeSpan | tuple[None, None]:
    for ending, unit in _UNITS:
        offset, duration = item.get("offset" + ending), item.get("duration" + ending)
        if offset is not None and duration is not None:
            return fields.number(offset) / unit, (fields.number(offset) + fields.number(duration)) / unit
    return None, None


def _timed(items: Any, key: str) -> list[Word]:
    return [Word(item[key], *_span(item)) for item in map(lowered, items or [])]


def _words(option: dict[str, Any], displayed: bool) -> list[Word]:
    """Take the lexical form, which `words` follow, or the display form if only that is there or has times."""
    if "text" in option:
        return written_words(option["text"], _timed(option.get("words"), "text"))
    if words := _timed(option.get("words"), "word"):
        return words
    if option.get("lexical") and not displayed:
        return [Word(option["lexical"])]
    return written_words(option.get("display") or "", _timed(option.get("displaywords"), "displaytext"))


def _of_phrase(phrase: dict[str, Any], channels: bool) -> Iterator[Utterance]:
    options = [lowered(option) for option in phrase.get("nbest") or []]
    if not options and (text := phrase.get("displaytext") or phrase.get("text")):
        options = [phrase | {"text": text}]
    scores = [fields.log_confidence(fields.optional(option.get("confidence"))) for option in options]
    speaker = fields.made_up(phrase.get("speaker", phrase.get("speakerid")))
    channel = None if phrase.get("channel") is None else f"channel_{phrase['channel']}"
    speaker = channel if speaker in (None, "Unknown") else fields.on_channel(speaker, channel if channels else None)
    start, end = _span(phrase)
    if options:  # Silence and the end of dictation have no hypotheses.
        displayed = bool(options[0].get("displaywords"))
        hypotheses = [hypothesis(_words(own, displayed), score) for own, score in zip(options, scores, strict=True)]
        found = listed(hypotheses, speaker=speaker, start=start, end=end)
        found.id = phrase.get("id")
        # This is the SDK's Recognizing event.
        found.event = "partial" if "text" in phrase and "offset" in phrase else None
        yield found


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    value = lowered(value)
    phrases = [lowered(phrase) for phrase in value.get("recognizedphrases", value.get("phrases", [value]))]
    channels = len({phrase.get("channel") for phrase in phrases}) > 1
    return (found for phrase in phrases for found in _of_phrase(phrase, channels))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return fields.finished(source, fields.each_json(source, _utterances))


FORMAT = Format("azure", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5)
