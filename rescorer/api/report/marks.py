"""Find what the proofreading page marks in a result: its doubts, and the changes that rescoring made."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from rescorer.api.report.explain import Change
from rescorer.api.report.priorities import priority_of
from rescorer.api.report.stakes import stake_of
from rescorer.api.report.summary import ShownTurn, Summary
from rescorer.core import marks as record_marks
from rescorer.core.errors import clock
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.unspaced import has_unspaced

CHANGE_WORTH = 0.05  # A change that has no doubt, such as a long one, is still worth a look.


class _MadeChange(NamedTuple):
    """Says that the result's words[first:last] stand where the main input had `old`."""

    first: int
    last: int
    old: list[str]
    why: str


def marks_of(turn: ShownTurn, meeting: Summary) -> list[dict[str, Any]]:
    """List the marks in order. One that holds a change also has the words as they were, and the reason."""
    words = (turn.after.text or "").split()
    marks = [dict(doubt) for doubt in record_marks.marks_of(turn.after).get(record_marks.DOUBTS, ())]
    by_mark: dict[int, list[_MadeChange]] = {}
    for change in _changes(turn, meeting, words):
        touched = [
            other_mark
            for other_mark in marks
            if other_mark["first"] < change.last and change.first < other_mark["last"] or _holds(other_mark, change)
        ]
        if not (touched and _holds(touched[0], change)):
            marks = [other_mark for other_mark in marks if other_mark not in touched or id(other_mark) in by_mark]
            touched = [{"first": change.first, "last": change.last, "alternatives": [], "worth": CHANGE_WORTH}]
            marks += touched
        by_mark.setdefault(id(touched[0]), []).append(change)
    for mark in marks:
        if changes := by_mark.get(id(mark)):
            _add_undoing(mark, changes, words)
        if kind := stake_of(words, mark["first"], mark["last"], mark["alternatives"]):
            mark["kind"] = kind
        mark["priority"] = priority_of(mark, words, turn.after.confidences)
    return _without_overlaps(sorted(marks, key=lambda mark: (mark["first"], mark["last"])))


def _holds(mark: dict[str, Any], change: _MadeChange) -> bool:
    return mark["first"] <= change.first and change.last <= mark["last"]


def _without_overlaps(marks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    kept: list[dict[str, Any]] = []
    for mark in marks:
        if not kept or kept[-1]["last"] <= mark["first"]:
            kept.append(mark)
    return kept


def _changes(turn: ShownTurn, meeting: Summary, words: list[str]) -> Iterator[_MadeChange]:
    before = (turn.before.text or "").split()
    ends = list(accumulate(len(change.new.split()) for change in turn.changes))
    for differs, old, new in aligned_runs(before, words) if turn.changes else ():
        if differs:
            near = (
                change
                for change, end in zip(turn.changes, ends, strict=True)
                if has_unspaced(change.new) or end - len(change.new.split()) <= new.stop + 1 and new.start <= end + 1
            )
            reasons = dict.fromkeys(_reason(change, meeting) for change in near if change.cause)
            yield _MadeChange(new.start, new.stop, before[old], "; ".join(reasons))


def _reason(change: Change, meeting: Summary) -> str:
    if not (cue := change.cue):
        return change.cause or ""
    return f"{change.cause}: {meeting.speakers.get(cue.speaker, 'somebody')} said {cue.word} at {clock(cue.time)}"


def _add_undoing(mark: dict[str, Any], changes: list[_MadeChange], words: list[str]) -> None:
    old = words[mark["first"] : mark["last"]]
    for change in reversed(changes):
        old[change.first - mark["first"] : change.last - mark["first"]] = change.old
    mark["old"], mark["why"] = " ".join(old), "; ".join(dict.fromkeys(change.why for change in changes))
    if mark["old"] not in mark["alternatives"]:
        mark["alternatives"] = [*mark["alternatives"], mark["old"]]
