"""Read the JSON of CrispASR's server, whose segments have times in milliseconds."""

import re
from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import timed_word
from rescorer_adapters.decoders.whisper import Segment, utterances_of

_SPEAKER = re.compile(r"\s*\(speaker (\d+|\?)\)\s*")


def _detect(source: Source) -> bool:
    return any(
        "backend" in value and (value.get("segments") == [] or fields.has_objects(value.get("segments"), "t0", "text"))
        for value in source.json_head
    )


def _segment(item: dict[str, Any]) -> Segment:
    label = _SPEAKER.sub(r"\1", item.get("speaker") or "")
    whole = timed_word(item | {"speaker": label.strip("? ") or None}, "text", "t0", "t1", fields.MILLISECONDS)
    return Segment(whole, [])


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    return utterances_of(list(map(_segment, value["segments"])))


FORMAT = Format(
    "crisp", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
