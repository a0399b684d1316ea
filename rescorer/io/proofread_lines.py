"""Cut and join records as a proofreader has cut and joined their lines."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import msgspec
from msgspec.structs import replace

from rescorer.core import marks
from rescorer.core.marks import CHECKED, CONTINUES, DOUBTS, JOINED, PART_OF, PARTS, SHOWN, marks_of
from rescorer.core.records import Seconds, Utterance
from rescorer.core.text.alignment import aligned_positions


class LineStart(msgspec.Struct):
    """Describes one of the lines that a record was cut into."""

    first: int  # among the record's words
    speaker: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None


class _JoinedRecord(msgspec.Struct, omit_defaults=True):
    """Describes one of the records that a result was joined from."""

    id: str
    words: int
    part_of: str | None = None


def cut(record: Utterance, lines: Sequence[LineStart]) -> list[Utterance]:
    """Make a part of each line. The parts still need `numbered`."""
    words, shown = (record.text or "").split(), marks_of(record)[SHOWN].split()
    shown_places = aligned_positions(words, shown).tolist()
    parts = []
    for line, last in zip(lines, [*(line.first for line in lines[1:]), len(words)], strict=True):
        part = replace(_excerpt(record, line.first, last), speaker=line.speaker, start=line.start, end=line.end)
        checked = ([max(first, line.first), min(end, last)] for first, end in marks_of(record)[CHECKED])
        doubts = [doubt for doubt in marks_of(record).get(DOUBTS, ()) if line.first <= doubt["first"] < last]
        own_marks = {
            PART_OF: marks.whole_id(record) or record.id,
            SHOWN: " ".join(shown[shown_places[line.first] : shown_places[last]]),
            CHECKED: [[first - line.first, end - line.first] for first, end in checked if first < end],
            DOUBTS: [_moved(doubt, -line.first) for doubt in doubts],
        }
        parts.append(marks.with_marks(part, own_marks))
    return parts


def numbered(records: Sequence[Utterance]) -> list[Utterance]:
    """Number the parts of each utterance from 1, whether a diariser or a person has cut it."""
    wholes = [(record.meeting, marks.whole_id(record)) for record in records]
    totals, seen = Counter(wholes), Counter[tuple]()
    renamed = []
    for record, whole in zip(records, wholes, strict=True):
        seen[whole] += 1
        if whole[1] is not None:
            record = marks.with_marks(replace(record, id=f"{whole[1]}.{seen[whole]}"), {PARTS: totals[whole]})
        renamed.append(record)
    return renamed


def merged(records: Sequence[Utterance]) -> Utterance:
    """Make one record of the words of several. It has the first one's id and speaker."""
    first, texts = records[0], [(record.text or "").split() for record in records]
    starts = [record.start for record in records if record.start is not None]
    ends = [record.end for record in records if record.end is not None]
    whole = replace(
        first,
        start=min(starts, default=None),
        end=max(ends, default=None),
        text=" ".join(word for words in texts for word in words),
        times=_concatenated([record.times for record in records]),
        confidences=_concatenated([record.confidences for record in records]),
        pitch=None,
    )
    if not all(map(marks.is_proofread, records)):
        return whole
    placed = list(zip(map(marks_of, records), accumulate(map(len, texts), initial=0), strict=False))
    whole_marks = {
        SHOWN: " ".join(filter(None, (of_record[SHOWN] for of_record, _ in placed))),
        CHECKED: [
            [first + offset, last + offset] for of_record, offset in placed for first, last in of_record[CHECKED]
        ],
        DOUBTS: [_moved(doubt, offset) for of_record, offset in placed for doubt in of_record.get(DOUBTS, ())],
    }
    return marks.with_marks(whole, whole_marks)


def joined(results: Sequence[Utterance]) -> list[Utterance]:
    """Make one result of the records of each line that a proofreader has joined, in the place of the first."""
    following = {(u.meeting, marks_of(u)[CONTINUES]): u for u in results if CONTINUES in marks_of(u)}
    ids = {(result.meeting, result.id) for result in results} if following else set()
    lines = []
    for result in results:
        if CONTINUES in marks_of(result) and (result.meeting, marks_of(result)[CONTINUES]) in ids:
            continue
        records = [result]
        while later := following.pop((result.meeting, records[-1].id), None):
            records.append(later)
        lines.append(_joined_line(records) if len(records) > 1 else result)
    return lines


def _joined_line(records: list[Utterance]) -> Utterance:
    line = merged(records)
    assert line.extra is not None
    for record in records[1:]:
        line.extra |= {name: value for name, value in marks.user_fields(record).items() if name not in line.extra}
    described = [_JoinedRecord(u.id or "", len((u.text or "").split()), marks.whole_id(u)) for u in records]
    return marks.with_marks(line, {JOINED: msgspec.to_builtins(described)})


def unjoined(result: Utterance) -> Iterator[Utterance]:
    """Give the words of a joined line back to the records that they came from."""
    try:
        described = marks_of(result).get(JOINED) or (result.extra or {}).get(JOINED, ())
        records = msgspec.convert(described, list[_JoinedRecord])
    except msgspec.ValidationError:
        records = []
    if not records or records[0].id != result.id:  # A user's own field of that name means nothing.
        yield result
        return
    edges = [*accumulate((record.words for record in records[:-1]), initial=0), len((result.text or "").split())]
    for record, (first, last) in zip(records, pairwise(edges), strict=True):
        excerpt = replace(_excerpt(result, first, last), id=record.id, extra=None)
        yield marks.with_hidden_marks(excerpt, {PART_OF: record.part_of})


def _excerpt(record: Utterance, first: int, last: int) -> Utterance:
    return replace(
        record,
        text=" ".join((record.text or "").split()[first:last]),
        times=record.times and record.times[first:last],
        confidences=record.confidences and record.confidences[first:last],
        pitch=None,
    )


def _moved(doubt: dict[str, Any], shift: int) -> dict[str, Any]:
    return doubt | {"first": doubt["first"] + shift, "last": doubt["last"] + shift}


def _concatenated(lists: list[list | None]) -> list | None:
    return [value for values in lists for value in values or ()] if all(lists) else None
