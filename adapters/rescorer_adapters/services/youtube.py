"""Read YouTube's captions in the format json3."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import MILLISECONDS
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, transcript

NEW_SPEAKER = ">>"  # Marks a change of speaker, but names nobody.
MAX_WORD_SECONDS = 1.0  # Words have only starts, so this bounds their length.


def _detect(source: Source) -> bool:
    return any(
        "events" in value and "wireMagic" in value or fields.has_objects(value.get("events"), "tStartMs")
        for value in source.json_head
    )


def _text(event: dict[str, Any]) -> str:
    words = "".join(part.get("utf8", "") for part in event.get("segs") or []).split()
    return " ".join(word for word in words if word != NEW_SPEAKER)


def _pieces(parts: list[dict[str, Any]], start: Seconds, end: Seconds) -> list[Word]:
    """Time the parts of automatic captions. Written captions have no times within a line."""
    if not any("tOffsetMs" in part for part in parts):
        return []
    starts = [start + fields.number(part.get("tOffsetMs", 0)) / MILLISECONDS for part in parts]
    return [
        Word(part.get("utf8", ""), part_start, min(following, part_start + MAX_WORD_SECONDS))
        for part, part_start, following in zip(parts, starts, [*starts[1:], end], strict=True)
    ]


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    events = [event for event in value["events"] if _text(event)]  # The others open windows and break lines.
    starts = [fields.number(event["tStartMs"]) / MILLISECONDS for event in events]
    for event, start, following in zip(events, starts, [*starts[1:], float("inf")], strict=False):
        end = round(start + fields.number(event.get("dDurationMs", 0)) / MILLISECONDS, 3)
        end = min(end, following) if following > start else end  # A line stays on show while the next is spoken.
        yield transcript(written_words(_text(event), _pieces(event["segs"], start, end)), start=start, end=end)


FORMAT = Format("youtube", _detect, lambda source, _: fields.each_json(source, _utterances), priority=5)
