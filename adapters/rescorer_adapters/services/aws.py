"""Read Amazon Transcribe's batch JSON, and its saved streaming events."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.fields import lowered, number, optional
from rescorer_adapters.common.words import Word, by_pause, by_speaker, lists_of, text_of, transcript

MIN_CONFIDENCE = 1e-3
Labels = dict[tuple[Seconds, ...], str]  # The key is a word's start and end, or its start alone.


def _unwrapped(value: dict[str, Any]) -> dict[str, Any]:
    """Take a streaming event out of the object that names its kind."""
    return value["TranscriptEvent"] if isinstance(value.get("TranscriptEvent"), dict) else value


def _is_theirs(value: dict[str, Any]) -> bool:
    value = _unwrapped(value)
    if isinstance(value.get("Transcript"), dict):
        return "Results" in value["Transcript"]
    return isinstance(value.get("results"), dict) and "transcripts" in value["results"]


def _labels(results: dict[str, Any]) -> Labels:
    """Collect the speakers and channels, which are listed apart from the words. A speaker overrides a channel."""
    channels = (results.get("channel_labels") or {}).get("channels") or []
    turns = (results.get("speaker_labels") or {}).get("segments") or []
    by_time: Labels = {}
    for holder in (*channels, *turns):
        for item in holder.get("items") or []:
            if "start_time" in item:
                label = item.get("speaker_label") or holder.get("speaker_label") or holder["channel_label"]
                start, end = number(item["start_time"]), number(item.get("end_time", 0))
                by_time[start, end] = by_time[(start,)] = label
    return by_time


def _words(items: list[dict[str, Any]], labels: Labels, channel: str | None = None) -> list[Word]:
    """Build the words. Punctuation is an item of its own without times, and joins the word before it."""
    words: list[Word] = []
    for item in map(lowered, items):
        if item.get("type") == "speaker-change":
            continue
        best = item["alternatives"][0] if "alternatives" in item else item
        if item.get("type") == "punctuation":
            if words:
                words[-1] = words[-1]._replace(text=words[-1].text + best["content"])
            continue
        start, end = number(item["starttime"]), number(item["endtime"])
        item_speaker = item.get("speakerlabel") or fields.made_up(item.get("speaker"))
        speaker = (
            item_speaker or labels.get((start, end)) or labels.get((start,)) or item.get("channellabel") or channel
        )
        words.append(Word(best["content"], start, end, speaker, optional(best.get("confidence"))))
    return words


def _score(_: int, words: Sequence[Word]) -> float:
    return sum(math.log(max(word.confidence or 0, MIN_CONFIDENCE)) for word in words)


def _lists(segment: dict[str, Any], labels: Labels) -> Iterator[Utterance]:
    segment = lowered(segment)
    channel = segment.get("channellabel") or segment.get("channelid")
    options = [_words(lowered(option)["items"], labels, channel) for option in segment["alternatives"]]
    span = {"start": number(segment["starttime"]), "end": number(segment["endtime"])}
    for record in lists_of(by_speaker(options[0]), options[1:], _score, **span) if options else ():
        record.event = "partial" if segment.get("ispartial") else None
        yield record


def _of_job(results: dict[str, Any]) -> Iterator[Utterance]:
    if results.get("segments"):
        labels = _labels(results)
        yield from (record for segment in results["segments"] for record in _lists(segment, labels))
        return
    speakers = _labels({"speaker_labels": results.get("speaker_labels")})
    for channel in (results.get("channel_labels") or {}).get("channels") or [results]:
        label = channel.get("channel_label")
        utterances = map(transcript, by_pause(_words(channel["items"], speakers, label)))
        yield from (fields.on_channel_track(utterance, label) for utterance in utterances)


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    value = _unwrapped(value)
    if "Transcript" in value:
        return [record for result in value["Transcript"]["Results"] for record in _lists(result, {})]
    results = value["results"]
    full_text = text_of(_words(results.get("items") or [], {}))
    records = fields.complete(
        _of_job(results), full_text or " ".join(item["transcript"] for item in results["transcripts"])
    )
    for utterance in records:
        utterance.meeting = value.get("jobName")
    return records


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return messages.finished(source, messages.each_message(source, _utterances))


FORMAT = Format("aws", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5)
