"""Read the JSON of CrispASR's server, whose segments have times in milliseconds."""

import re
from typing import Any

from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import Word, timed_word
from rescorer_adapters.decoders.whisper import Segment, utterances_of

_SPEAKER = re.compile(r"\s*\(speaker (\d+|\?)\)\s*")


def _detect(source: Source) -> bool:
    return any(
        "backend" in value and (value.get("segments") == [] or fields.has_objects(value.get("segments"), "t0", "text"))
        for value in source.json_head
    )


def _timed(item: dict[str, Any]) -> Word:
    """A negative time is an unknown one."""
    word = timed_word(item, "text", "t0", "t1", fields.MILLISECONDS)
    return word._replace(start=None, end=None) if (word.start or 0) < 0 else word


def _segment(item: dict[str, Any], has_chunks: bool) -> Segment:
    """The speakers are numbered anew in each chunk."""
    label = _SPEAKER.sub(r"\1", item.get("speaker") or "").strip("? ")
    if label.isdigit() and has_chunks:
        label = f"chunk_{item.get('chunk_id', 0)}_spk_{label}"
    pieces = [piece for piece in item.get("words") or item.get("tokens") or () if "t0" in piece]
    return Segment(_timed(item | {"speaker": label or None}), list(map(_timed, pieces)))


def _utterances(value: dict[str, Any]) -> list[Utterance]:
    has_chunks = len({item.get("chunk_id") for item in value["segments"] if item.get("speaker")}) > 1
    if has_chunks:
        log.warning("the speakers are numbered anew in each chunk, so one person has several labels; see --speakers")
    return fields.complete(utterances_of([_segment(item, has_chunks) for item in value["segments"]]), value.get("text"))


FORMAT = Format(
    "crisp", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
