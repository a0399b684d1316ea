"""Read a diariser's turns from JSON: objects with a start, an end and a speaker, and no words."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields

# The keys are in lower case and without underscores.
_LISTS = ("segments", "diarization", "turns", "speakers", "speakersegments", "content")
_STARTS, _ENDS = ("start", "starttime", "begin", "onset"), ("end", "endtime", "stop")
_SPEAKERS = ("speaker", "speakerid", "speakerlabel", "label", "spk")
_WORDS = {"text", "words", "word", "transcript", "hypotheses", "lattice", "event"}


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """pyannote keeps a turn's times in an object of their own."""
    segment = item.get("segment")
    return fields.lowered(item | segment if isinstance(segment, dict) else item)


def _first(turn: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((turn[key] for key in keys if key in turn), None)


def _items(value: dict[str, Any]) -> list[dict[str, Any]]:
    lists = map(fields.lowered(value).get, _LISTS)
    return next((items for items in lists if items and fields.has_objects(items)), [value])


def _is_turn(item: Any) -> bool:
    turn = _flat(item) if isinstance(item, dict) else {}
    has_times = _first(turn, _STARTS) is not None and _first(turn, (*_ENDS, "duration")) is not None
    return has_times and _first(turn, _SPEAKERS) is not None and _WORDS.isdisjoint(turn)


def _detect(source: Source) -> bool:
    items = [item for value in source.json_head for item in _items(value)]
    return 2 * sum(map(_is_turn, items)) > len(items)


def _turns(value: dict[str, Any]) -> Iterator[Utterance]:
    for turn in map(_flat, _items(value)):
        if not _is_turn(turn):
            raise RescorerError("a turn needs a start, an end or a duration, and a speaker")
        start, end = fields.number(_first(turn, _STARTS)), fields.optional(_first(turn, _ENDS))
        end = start + fields.number(turn["duration"]) if end is None else end
        if end < start:
            raise RescorerError("a turn ends before it starts")
        speaker = fields.made_up(_first(turn, _SPEAKERS))
        yield Utterance(meeting=turn.get("meeting"), speaker=speaker, start=start, end=end, text="")


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if reading.wanted != "speakers":
        raise source.error(None, "it says who spoke when and has no words; give it with --speakers")
    return fields.scoped(source, fields.each_json(source, _turns))


FORMAT = Format("turns", _detect, _read, priority=7)
