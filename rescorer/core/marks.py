"""Keep our own marks on a record apart from the user's fields, which may have the same names.

A mark comes only from our code or from one of our own files. Most marks are also shown as a field of `extra`, unless
the user has a field of that name.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from rescorer.core.records import Utterance, source_of

PART_OF, PARTS = "part_of", "parts"  # the id of an utterance that was cut at a change of speaker; its number of parts
CHECKED, SHOWN = "checked", "shown"  # the ranges of words that a proofreader has checked; the text that they saw
CONTINUES = "continues"  # the id of the record whose line a proofreader has joined this one to
JOINED = "joined"  # the records that a result was joined from
DOUBTS = "doubts"
RECOVERED = "recovered"  # a turn that only the other recognisers heard
REMOVED = "removed"  # the words that were taken out as leakage or as made up
TRACK = "track"  # the files, channels and connections that a record came through
TRANSCRIBED = "transcribed"  # Our own decoding made the list, so the scale of its scores is known.
NO_TRACK = (None, None, None)

_DOUBT_KEYS = {"first", "last", "alternatives", "worth"}
_CHANNEL_LABEL = re.compile(r"(?:.*:)?(?:channel|ch)_([^_]+)(?:_.*)?")  # as the adapters label a service's channels


class MarkedFields(dict[str, Any]):
    """A record's `extra` that also carries marks."""

    marks: Mapping[str, Any] = {}


def marks_of(record: Utterance) -> Mapping[str, Any]:
    return record.extra.marks if isinstance(record.extra, MarkedFields) else {}


def with_hidden_marks(record: Utterance, marks: Mapping[str, Any]) -> Utterance:
    fields = MarkedFields(record.extra or {})
    fields.marks = {**marks_of(record), **marks}
    return replace(record, extra=fields)


def with_marks(record: Utterance, marks: Mapping[str, Any]) -> Utterance:
    """Add marks, and show each as a field unless the user has a field of that name."""
    users_fields = user_fields(record)
    marked = with_hidden_marks(record, marks)
    assert marked.extra is not None
    marked.extra.update({name: value for name, value in marks.items() if name not in users_fields})
    return marked


def user_fields(record: Utterance) -> dict[str, Any]:
    """Return the fields of `extra` that show no mark."""
    marks = marks_of(record)
    return {name: value for name, value in (record.extra or {}).items() if name not in marks or marks[name] != value}


def with_doubts(record: Utterance, doubts: list[dict[str, Any]]) -> Utterance:
    """Set the field of doubts. The user has asked for it, so it takes the place of any other of its name."""
    marked = with_hidden_marks(record, {DOUBTS: doubts})
    assert marked.extra is not None
    marked.extra[DOUBTS] = doubts
    return marked


def earlier_doubts(record: Utterance) -> list[dict[str, Any]]:
    """Give the doubts that an earlier run wrote. A user's own field of that name gives none."""
    doubts = (record.extra or {}).get(DOUBTS)
    if not isinstance(doubts, list):
        return []
    return doubts if all(isinstance(doubt, dict) and doubt.keys() >= _DOUBT_KEYS for doubt in doubts) else []


def without_doubts(record: Utterance) -> Utterance:
    """Drop the doubts of an earlier run, whose positions no longer fit once the words have changed."""
    if not earlier_doubts(record):
        return record
    marked = with_hidden_marks(record, {DOUBTS: []})
    assert marked.extra is not None
    del marked.extra[DOUBTS]
    return replace(marked, extra=marked.extra or None)


def is_proofread(record: Utterance) -> bool:
    return CHECKED in marks_of(record)


def is_transcribed(record: Utterance) -> bool:
    return TRANSCRIBED in marks_of(record)


def whole_id(record: Utterance) -> str | None:
    """Return the id of the utterance that a record is a part of. In a file, a part is known by its own id too."""
    if PART_OF in marks_of(record):
        return marks_of(record)[PART_OF]
    fields = record.extra or {}
    whole, _, number = (record.id or "").rpartition(".")
    return whole if PARTS in fields and number.isdigit() and fields.get(PART_OF) == whole else None


def recovered_id(meeting: str | None, number: int) -> str:
    return f"{meeting}-{RECOVERED}-{number}"


def is_recovered(record: Utterance) -> bool:
    """Tell whether we added a turn. The user's records never have such an id."""
    has_our_id = (record.id or "").rpartition("-")[0].endswith(f"-{RECOVERED}")
    return has_our_id and (record.extra or {}).get(RECOVERED) is True


def on_track(record: Utterance, name: str) -> Utterance:
    """Note a file, a channel or a connection that a record has come through."""
    return with_hidden_marks(record, {TRACK: (*marks_of(record).get(TRACK, ()), name)})


def track_of(record: Utterance) -> tuple:
    """Identify a record's track. Two records whose tracks differ were recognised from different signals."""
    labelled = _channel_in(record.speaker)
    if record.extra is None:
        return None, None, labelled
    channel = record.extra.get("channel")
    return marks_of(record).get(TRACK), source_of(record), labelled if channel is None else str(channel)


@lru_cache(maxsize=1 << 10)
def _channel_in(speaker: str | None) -> str | None:
    label = _CHANNEL_LABEL.fullmatch(speaker or "")
    return label[1] if label else None
