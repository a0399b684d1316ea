"""Read the JSON of parakeet-mlx, whose sentences have timed tokens."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import timed_word
from rescorer_adapters.decoders.whisper import Segment, utterances_of


def _detect(source: Source) -> bool:
    return any(
        "text" in value
        and (value.get("sentences") == [] or fields.has_objects(value.get("sentences"), "text", "start", "tokens"))
        for value in source.json_head
    )


def _segments(value: dict[str, Any]) -> Iterator[Segment]:
    for sentence in value["sentences"]:
        yield Segment(timed_word(sentence, "text"), [timed_word(token, "text") for token in sentence["tokens"]])


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    return fields.complete(utterances_of(list(_segments(value))), value.get("text"))


FORMAT = Format(
    "parakeet", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
