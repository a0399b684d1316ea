"""Read our own format, which is JSON Lines of utterance records. An array or pretty-printed JSON is read too."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.lazy_times import decode_lazily
from rescorer.core.marks import with_hidden_marks
from rescorer.core.records import Utterance
from rescorer.io.source import Source

_FIELDS = {*Utterance.__struct_fields__, "source"}
_TURN_FIELDS = {"start", "end", "speaker"}  # With only these, a file is a diariser's.
_ONLY_OURS = {"hypotheses", "lattice", "meeting", "confidences"}
_EVENTS = ("partial", "clock", "end", "speaker")
_OTHER_SPELLINGS = {
    "start": re.compile(r"(start|begin)_?(time|ms|sec\w*|millis\w*|offset)?|time_?stamps?|offset|ts", re.IGNORECASE),
    "end": re.compile(r"(end|stop)_?(time|ms|sec\w*|millis\w*|offset)?", re.IGNORECASE),
    "speaker": re.compile(r"(speaker|spk)_?(id|name|label|tag)?|participant", re.IGNORECASE),
}
_NAMED_SOURCE = re.compile(rb'"source"\s*:\s*"')  # A lattice also has a `source`, but that one is a list.
_LINE_RECORD = re.compile(rb'^\{"[^\n]*\}[ \t]*$', re.MULTILINE)


class Packed(NamedTuple):
    """Holds a record as JSON until its meeting is replayed, which takes a tenth of the memory."""

    meeting: str
    json: bytes
    where: str
    default_id: str
    header: "Header"
    default_speaker: str | None = None
    marks: Mapping[str, Any] = {}  # from an adapter; the JSON holds only the fields
    file: str = ""


class Header(msgspec.Struct, gc=False):
    """Holds enough of a record to put it in its meeting and in order."""

    meeting: str | None = None
    series: str | None = None
    speaker: str | None = None
    start: float | None = None
    end: float | None = None
    event: str | None = None


_header = msgspec.json.Decoder(Header)


def header_of(record: Utterance) -> Header:
    return Header(record.meeting, record.series, record.speaker, record.start, record.end, record.event)


def is_plainly_ours(source: Source) -> bool:
    """Tell whether a file is so clearly in our format that no adapter need be asked."""
    head = source.json_head
    if all(_TURN_FIELDS <= value.keys() <= {*_TURN_FIELDS, "meeting"} for value in head):
        return False
    return _has_records(head) and all(value.keys() <= _FIELDS or _is_marked(value) for value in head)


def may_be_ours(source: Source) -> bool:
    """Tell whether a file that no adapter claims may be in our format."""
    if head := source.json_head:
        return _has_records(head) and not any(map(_is_document, head))
    records = sum(line.startswith('{"') for line in source.head)  # If the file is broken, this reader says where.
    return source.is_json or source.suffix in (".jsonl", ".ndjson", ".json") or 0 < len(source.head) <= 2 * records


def _has_records(head: list[dict[str, Any]]) -> bool:
    return any(
        isinstance(value.get("text"), str)
        or "hypotheses" in value
        or "lattice" in value
        or value.get("event") in _EVENTS
        for value in head
    ) or any(value.keys() <= _FIELDS and value.keys() & {"id", "meeting", "speaker"} for value in head)


def _is_marked(value: dict[str, Any]) -> bool:
    """Tell whether a value is recognisably a record although it has fields of the user's own."""
    return not _ONLY_OURS.isdisjoint(value) and "timestamps" not in value


def _is_document(value: dict[str, Any]) -> bool:
    """Tell whether a value is a whole transcript, whose speakers and times lie in a list that we would not read."""
    parts = (item for key, item in value.items() if key not in _FIELDS and isinstance(item, list))
    return not _is_marked(value) and "start" not in value and any(item and isinstance(item[0], dict) for item in parts)


def _warn_of_unread(source: Source) -> None:
    keys = {key for value in source.json_head for key in value}
    for field, spelled in _OTHER_SPELLINGS.items():
        if field not in keys and (unread := sorted(filter(spelled.fullmatch, keys))):
            log.warning(
                '%s: %s is not read; our record has "%s" (docs/formats.md)', source.name, quoted(unread[0]), field
            )


def one_per_line(source: Source) -> bool:
    first = source.utf8[: 1 << 12].lstrip().split(b"\n", 1)[0].strip()
    if first.startswith(b"["):
        return False
    return first.endswith(b"}") or len(first) > 2000 or _LINE_RECORD.search(source.utf8, 0, 1 << 16) is not None


def numbered_records(source: Source) -> Iterator[tuple[int, bytes]]:
    if one_per_line(source):
        return ((n, line) for n, line in enumerate(source.byte_lines(), 1) if not line.isspace())
    return ((n, json.dumps(value).encode()) for n, value in source.json_values())


def read(source: Source) -> Iterator[Packed | RescorerError]:
    _warn_of_unread(source)
    count = 0
    for number, line in numbered_records(source):
        if len(line) > limits.MAX_LINE_BYTES:
            yield source.error(number, f"the line is over the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
            continue
        try:
            records = [(_header.decode(line), line)]
        except (ValueError, RecursionError):
            try:  # The line may hold NaN, a number for a name, or several records.
                values = Source("", line.__bytes__).json_values()
                records = [(header_of(validation.convert(value)), json.dumps(value).encode()) for _, value in values]
            except RescorerError as error:
                yield source.error(number, str(error).removeprefix(":1: "))
                continue
        for header, text in records:
            count += 1
            where, default_id = f"{source.name}:{number}", f"{source.label}-{count:04d}"
            yield Packed(header.meeting or source.label, text, where, default_id, header, file=source.name)


def unpack(record: Packed, lazy_times: bool = False) -> Utterance:
    try:
        utterance = lazy_times and decode_lazily(record.json) or validation.decode(record.json)
        utterance.meeting = record.meeting
        utterance.speaker = utterance.speaker or record.default_speaker
        if utterance.id is None and utterance.event is None:
            utterance.id = record.default_id
        return validation.checked(with_hidden_marks(utterance, record.marks) if record.marks else utterance)
    except RescorerError as error:
        raise RescorerError(f"{record.where}: {error}") from None


class _Text(msgspec.Struct, gc=False):
    text: str
    event: None = None


def texts(source: Source) -> list[str] | None:
    """Read only the texts of a clean file of transcripts, which is quicker. Return None for any other file."""
    try:
        return [record.text for record in msgspec.json.Decoder(_Text).decode_lines(source.utf8)]
    except (ValueError, RecursionError):
        return None


class _Sourced(msgspec.Struct, gc=False):
    source: str | None = None


def source_in(record: bytes) -> str | None:
    """Read the name of a record's recogniser without decoding its other fields."""
    if b"source" not in record or not _NAMED_SOURCE.search(record):
        return None
    try:
        return msgspec.json.decode(record, type=_Sourced).source
    except (ValueError, RecursionError):
        return None
