"""Read Recall.ai's transcript, which lists each turn's participant and words."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Seconds, Utterance, even_times
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import Word, by_pause, transcript


def _detect(source: Source) -> bool:
    return any(
        "participant" in value and fields.has_objects(value.get("words"), "text", "start_timestamp")
        for value in source.json_head
    )


def _seconds(stamp: dict[str, Any] | None) -> Seconds | None:
    return fields.moment(stamp["relative"]) if stamp else None


def _words(item: dict[str, Any]) -> list[Word]:
    """Read one timed item. From a platform's captions it is a whole sentence, whose words share its time."""
    texts, start, end = item["text"].split(), _seconds(item["start_timestamp"]), _seconds(item.get("end_timestamp"))
    if start is None or end is None:
        return [Word(text, start) for text in texts]
    return [Word(text, *span) for text, span in zip(texts, even_times(len(texts), start, end), strict=True)]


def _utterances(turn: dict[str, Any]) -> Iterator[Utterance]:
    participant = turn["participant"] or {}
    speaker = participant.get("name") or (None if participant.get("id") is None else f"speaker {participant['id']}")
    words = [word for item in turn["words"] for word in _words(item)]
    return (transcript(run, speaker=speaker) for run in by_pause(words))


FORMAT = Format(
    "recall", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
