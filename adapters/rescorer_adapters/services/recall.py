"""Read Recall.ai's transcript, which lists each turn's participant and words."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from rescorer.core.records import SECONDS_PER_WORD, Seconds, Utterance, even_times
from rescorer.core.text.tokenise import count_words
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.words import Word, by_pause, transcript

LIVE_EVENTS = {"transcript.data": None, "transcript.partial_data": "partial"}


def _detect(source: Source) -> bool:
    return any(
        "participant" in value and fields.has_objects(value.get("words"), "text", "start_timestamp")
        or isinstance(value.get("data"), dict) and value.get("event") in tuple(LIVE_EVENTS)
        for value in source.json_head
    )  # fmt: skip


def _seconds(stamp: dict[str, Any] | None) -> Seconds | None:
    return fields.moment(stamp.get("relative")) if stamp else None


def _words(item: dict[str, Any], following: Seconds) -> list[Word]:
    """Read one timed item. From a platform's captions it is a whole sentence, whose words share its time.

    An item without an end lasts as long as its words usually take, or until the following one starts.
    """
    texts = item["text"].split()
    start, end = _seconds(item.get("start_timestamp")), _seconds(item.get("end_timestamp"))
    if start is None:
        return list(map(Word, texts))
    if end is None:
        end = min(start + SECONDS_PER_WORD * count_words(item["text"]), following)
    return [Word(text, *span) for text, span in zip(texts, even_times(len(texts), start, end), strict=True)]


def _utterances(turn: dict[str, Any], starts: list[Seconds]) -> Iterator[Utterance]:
    participant = turn.get("participant", {})
    speaker = participant.get("name") or (None if participant.get("id") is None else f"speaker {participant['id']}")
    words = []
    for item in turn["words"]:
        words += _words(item, starts[bisect_right(starts, _seconds(item.get("start_timestamp")) or 0.0)])
    return (transcript(run, speaker=speaker, event=turn.get("event")) for run in by_pause(words))


def _turn_in(value: dict[str, Any]) -> dict[str, Any] | None:
    """Give a saved turn, or the one in a live event. Other events hold no speech."""
    if "event" not in value:
        return value
    return value["data"]["data"] | {"event": LIVE_EVENTS[value["event"]]} if value["event"] in LIVE_EVENTS else None


def _read(source: Source, _: Reading) -> Iterator[Item]:
    turns = [(line, turn) for line, value in messages.live_values_of(source) if (turn := _turn_in(value))]
    items = (item for _line, turn in turns if not turn.get("event") for item in turn.get("words", ()))
    starts = sorted([*filter(None, (_seconds(item.get("start_timestamp")) for item in items)), math.inf])
    read = (item for line, turn in turns for item in fields.guarded(source, line, _utterances, turn, starts))
    return messages.finished(source, read)


FORMAT = Format("recall", _detect, _read, holds="hypotheses", priority=5)
