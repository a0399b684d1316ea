"""Read AssemblyAI's transcript, or its utterances, sentences or paragraphs alone. Times are in milliseconds."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import Word, by_pause, transcript

_PARTS = ("utterances", "sentences", "paragraphs")
MIN_WORD_DURATION = 20  # In milliseconds. No word lasts as many seconds.


def _in_milliseconds(words: Any) -> bool:
    if not fields.has_objects(words, "text", "start", "end", "confidence"):
        return False
    times = [(word.get("start"), word.get("end")) for word in words if isinstance(word, dict)]
    whole = [(start, end) for start, end in times if isinstance(start, int) and isinstance(end, int)]
    return len(whole) == len(times) and any(end - start >= MIN_WORD_DURATION for start, end in whole)


def _is_theirs(value: dict[str, Any]) -> bool:
    if "status" in value and value.keys() & {"audio_url", "audio_duration"}:
        return True
    holders = [value, *(value[key][0] for key in _PARTS if fields.has_objects(value.get(key)))]
    return "turn_order" not in value and any(_in_milliseconds(holder.get("words")) for holder in holders)


def _word(item: dict[str, Any], holder: dict[str, Any]) -> Word:
    start, end = (fields.moment(item.get(edge), fields.MILLISECONDS) for edge in ("start", "end"))
    speaker, channel = (item.get(key) or holder.get(key) for key in ("speaker", "channel"))
    # With channels, a speaker has a label such as 1A.
    label = fields.made_up(speaker) or channel and f"channel_{channel}"
    return Word(item["text"], start, end, label, fields.optional(item.get("confidence")))


def _words(holder: dict[str, Any]) -> list[Word]:
    items = holder.get("words") or [holder]
    if holder.get("words") and not all("text" in item for item in items):
        raise RescorerError("a word lacks its text")
    return [_word(item, holder) for item in items if item.get("text")]


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    if value.get("status") not in (None, "completed"):
        raise RescorerError(f"the job's status is {quoted(value['status'])}: {value.get('error') or 'it is not done'}")
    if "start" in value:
        return [transcript(_words(value))]
    if parts := next(filter(None, map(value.get, _PARTS)), None):
        utterances = (fields.on_channel_track(transcript(_words(part)), part.get("channel")) for part in parts)
        return fields.complete(utterances, value.get("text"))
    words = _words(value)
    if len({item.get("channel") for item in value.get("words") or []}) > 1:
        words.sort(key=lambda word: word.speaker or "")  # Otherwise overlapping speech would be cut at every word.
    return fields.complete(map(transcript, by_pause(words)), value.get("text"))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return fields.scoped(source, fields.each_json(source, _utterances))


FORMAT = Format(
    "assemblyai", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5
)
