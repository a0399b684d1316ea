"""Parse times as people write them, and repair times that contradict a file's order."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby, pairwise

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import SECONDS_PER_WORD, Seconds, Utterance, best_text, moved
from rescorer.core.text.tokenise import count_words
from rescorer.io.formats import Item
from rescorer.io.source import Source
from rescorer_adapters.common.fields import MILLISECONDS

STAMP = r"(?:\d{1,9}:\d{1,2}:\d{1,2}|\d{1,3}:\d\d)(?:[.,]\d{1,9})?(?: ?[AaPp][Mm]\b)?"
_PARTS = re.compile(r"(?:(\d+):)?(\d+):(\d+)(?:[.,](\d+))? ?([ap]m)?", re.IGNORECASE)
_UNPADDED = re.compile(r"(?<![\d:])\d:\d:\d{1,2}\.\d{1,3} -->")
DAY, HOUR, MINUTE = 86_400, 3600, 60
BACKWARDS = 5.0  # A step back of fewer seconds is an overlap.
UNSORTED, MAX_STEPS = 0.1, 100  # A file in which more of the steps go back is not in spoken order at all.


def counts_milliseconds(lines: Iterable[str]) -> bool:
    """Tell whether the times have unpadded fields, as in older Teams exports, where `0:0:4.80` is 4.080 s."""
    return any(map(_UNPADDED.search, lines))


def seconds(stamp: str, unpadded: bool = False) -> Seconds:
    """Parse a time such as `1:02:03.5`, `2:03`, `2:03 PM` or `123.5s`."""
    if ":" not in stamp:
        return float(stamp.removesuffix("s"))
    if not (match := _PARTS.fullmatch(stamp)):
        raise RescorerError(f"{quoted(stamp)} is not a time")
    hours, minutes, whole, fraction, half = match.groups()
    if half and hours is None:
        hours, minutes, whole = minutes, whole, "0"
    hour = int(hours or 0) if not half else int(hours) % 12 + 12 * (half.lower() == "pm")
    part = int(fraction or 0) / MILLISECONDS if unpadded else float(f"0.{fraction or 0}")
    return round(hour * HOUR + int(minutes) * MINUTE + int(whole) + part, 6)


def stamp_of(time: Seconds, point: str = ".") -> str:
    whole, milliseconds = divmod(round(max(time, 0) * MILLISECONDS), MILLISECONDS)
    return f"{whole // HOUR:02d}:{whole // MINUTE % MINUTE:02d}:{whole % MINUTE:02d}{point}{milliseconds:03d}"


def _length(utterance: Utterance) -> Seconds:
    return SECONDS_PER_WORD * max(count_words(best_text(utterance)), 1)


def share(utterances: Sequence[Utterance], start: Seconds, end: Seconds) -> None:
    """Divide a time span among utterances, one after another, by their numbers of words."""
    edges = list(accumulate(map(_length, utterances), initial=0.0))
    for utterance, edge_pair in zip(utterances, pairwise(edges), strict=True):
        utterance.start, utterance.end = (round(start + (end - start) * edge / edges[-1], 3) for edge in edge_pair)
        utterance.times = None


def set_ends(utterances: Sequence[Utterance]) -> None:
    """Give ends to turns that have only starts. Each lasts until the next, and turns with one start share its time."""
    start = next((u.start for u in utterances if u.start is not None), None)
    if start is None:
        return
    for utterance in utterances:
        start = utterance.start = start if utterance.start is None else utterance.start
    groups = [(start or 0.0, list(group)) for start, group in groupby(utterances, lambda u: u.start)]
    next_starts = [following for following, _ in groups[1:]] + [0.0]
    for (start, group), following in zip(groups, next_starts, strict=True):
        if any(u.end is None for u in group):
            length = sum(map(_length, group))
            longest = max(4 * length, BACKWARDS)  # The rest of the time is silence.
            share(group, start, min(following, start + longest) if following > start else start + length)


def in_file_order(source: Source, items: Iterable[Item]) -> list[Item]:
    """Repair the times that contradict the file's order, for formats that are written in spoken order."""
    all_items = list(items)
    timed = [item for item in all_items if isinstance(item, Utterance) and item.start is not None]
    mended = _mend_reversed(timed) + _mend_steps_back(timed)
    if mended:
        text = quoted(best_text(mended[0]))
        log.warning(
            "%s: the times run backwards at %s; keeping the file's order, with estimated times", source.name, text
        )
    return all_items


def _start(utterance: Utterance) -> Seconds:
    return utterance.start or 0.0


def _mend_reversed(timed: list[Utterance]) -> list[Utterance]:
    mended = []
    for i, timed_item in enumerate(timed):
        if timed_item.end is None or timed_item.end >= _start(timed_item):
            continue
        mended.append(timed_item)
        before, after = timed[i - 1] if i else None, timed[i + 1] if i + 1 < len(timed) else None
        if (
            after and _start(after) >= _start(timed_item) or before and timed_item.end <= _start(before)
        ):  # The end is the wrong one.
            share([timed_item], _start(timed_item), _start(timed_item) + _length(timed_item))
        elif before and (before.end or 0.0) > timed_item.end:  # The wrong time is also the end of the one before.
            share([before, timed_item], _start(before), timed_item.end)
        else:
            share([timed_item], max(timed_item.end - _length(timed_item), before and before.end or 0.0), timed_item.end)
    return mended


def _mend_steps_back(timed: list[Utterance]) -> list[Utterance]:
    """Repair starts that lie before the speaker's own last turn. Another speaker's turns may be listed apart."""
    latest: dict[str | None, Seconds] = {}
    steps = []
    for i, timed_item in enumerate(timed):
        before = _start(timed[i - 1]) if i else 0.0
        if (
            min(latest.get(timed_item.speaker, 0.0), before) > _start(timed_item) + BACKWARDS
            or before > _start(timed_item) + DAY / 2
        ):
            steps.append(i)
        latest[timed_item.speaker] = _start(timed_item)
    if len(steps) > min(max(UNSORTED * len(timed), 2), MAX_STEPS):
        return []
    for i in steps:
        _mend_step(timed, i)
    return [timed[i] for i in steps]


def _mend_step(timed: list[Utterance], i: int) -> None:
    before, timed_item = timed[i - 1], timed[i]
    after = timed[i + 1] if i + 1 < len(timed) else None
    if _start(before) <= _start(timed_item):  # The repair of an earlier step has fixed this one.
        return
    if after and _start(after) >= _start(before):
        _move([timed_item], min(before.end or _start(before), _start(after)) - _start(timed_item))
    elif (
        i > 1 and _start(timed[i - 2]) <= _start(timed_item) and _start(timed_item) > BACKWARDS
    ):  # The one before is too late.
        share([before], max(_start(timed_item) - _length(before), _start(timed[i - 2])), _start(timed_item))
    elif DAY - HOUR < _start(before) - _start(timed_item) < DAY:  # The clock passed midnight.
        _move(timed[i:], DAY)
    else:  # The clock began again.
        _move(timed[i:], (before.end or _start(before) + _length(before)) - _start(timed_item))


def _move(utterances: Sequence[Utterance], shift: Seconds) -> None:
    for timed_item in utterances:
        timed_item.start = round(_start(timed_item) + shift, 4)
        timed_item.end = None if timed_item.end is None else round(timed_item.end + shift, 4)
        timed_item.times = moved(timed_item.times, shift)
