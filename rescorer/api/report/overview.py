"""Write the folded sections above the transcript. All users' text goes through `escape`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from itertools import accumulate

import numpy as np

from rescorer.api.report.summary import ShownTurn, Summary
from rescorer.core.errors import clock
from rescorer.metrics.wer import Score

PIXELS_PER_SECOND = 12
MAX_GAP_SECONDS = 60.0  # A longer gap between one start or end and the next is shortened on the timeline.
MAX_WIDTH = 200_000  # In pixels.
MAX_INFLUENCE_SPEAKERS = 20


def lead(items: Sequence[ShownTurn], scores: list[Score]) -> str:
    changed = sum(bool(item.changes) for item in items)
    text = f"Rescoring changed {changed} of {len(items)} utterances." if changed else ""
    if scores:
        text += f" The word error rate went from <b>{scores[0].wer:.1%}</b> to <b>{scores[1].wer:.1%}</b>."
    return text


def sections(meetings: Sequence[Summary], scores: list[Score], missing: list[str]) -> Iterator[str]:
    """Write each section that has something to say."""
    if scores:
        yield '<details><summary>Error rates</summary><div class="side">'
        yield from _rates("Speaker", scores[0].speakers, scores[1].speakers)
        yield from _rates("Meeting", scores[0].meetings, scores[1].meetings)
        yield "</div></details>"
    if causes := Counter(
        change.cause for meeting in meetings for item in meeting.items for change in item.changes if change.cause
    ):
        rows = "".join(f"<tr><td><bdi>{escape(name)}</bdi><td>{count}" for name, count in causes.most_common())
        yield f"<details><summary>Why words changed</summary><table>{rows}</table></details>"
    if missing:
        yield f"<details><summary>Terms that never matched: {len(missing)}</summary><p>"
        yield ", ".join(f"<bdi>{escape(term)}</bdi>" for term in missing) + "</p></details>"
    first_turns = accumulate((len(meeting.items) for meeting in meetings), initial=0)
    timelines = [
        (summary, _timeline(summary, first))
        for summary, first in zip(meetings, first_turns, strict=False)
        if _has_lanes(summary)
    ]
    yield from _by_meeting("Who spoke when", timelines)
    yield from _by_meeting(
        "Who influences whom", [(summary, _influence(summary)) for summary in meetings if summary.words]
    )


def _has_lanes(meeting: Summary) -> bool:
    return len(meeting.speakers) > 1 and all(item.after.start is not None for item in meeting.items)


def _by_meeting(title: str, parts: list[tuple[Summary, Iterator[str]]]) -> Iterator[str]:
    if parts:
        yield f"<details><summary>{title}</summary>"
        for meeting, part in parts:
            if len(parts) > 1:
                yield f"<h3><bdi>{escape(meeting.name)}</bdi></h3>"
            yield from part
        yield "</details>"


def _rates(title: str, before: dict[str, Score], after: dict[str, Score]) -> Iterator[str]:
    yield f'<table class="rates"><tr><th>{title}<th>Words<th>WER before<th>WER after'
    for name in sorted(before.keys() & after.keys()):
        old, new = before[name], after[name]
        kind = "better" if new.errors < old.errors else "worse" if new.errors > old.errors else ""
        yield f'<tr><td><bdi>{escape(name)}</bdi><td>{new.words}<td>{old.wer:.1%}<td class="{kind}">{new.wer:.1%}'
    yield "</table>"


def _timeline(meeting: Summary, first_turn: int) -> Iterator[str]:
    times = np.unique([(item.start, item.end) for item in meeting.items])
    # The positions of those times on the axis.
    shown = np.append(0, np.minimum(np.diff(times), MAX_GAP_SECONDS).cumsum())
    length = max(shown[-1], 1.0)
    edges = 100 * np.interp([(item.start, item.end) for item in meeting.items], times, shown) / length
    width = min(length * PIXELS_PER_SECOND, MAX_WIDTH)
    yield (
        f'<input type="checkbox" id="fit{first_turn}" checked><label for="fit{first_turn}">Fit the whole meeting. '
        'Blue utterances were changed.</label><div class="timeline"><div class="names">'
    )
    yield from (f"<div><bdi>{escape(name)}</bdi></div>" for _, name in sorted(meeting.speakers.items()))
    yield f'</div><div class="scroll"><div class="lanes" style="width:max(100%,{width:.0f}px)">'
    lanes: dict[int, list[str]] = {speaker: [] for speaker in sorted(meeting.speakers)}
    for index, (item, (left, right)) in enumerate(zip(meeting.items, edges, strict=True)):
        place = f"left:{left:.3f}%;width:{right - left:.3f}%"
        changed = ' class="changed"' if item.changes else ""
        lanes[item.speaker].append(f'<a href="#turn-{first_turn + index}"{changed} style="{place}"></a>')
    yield from (f'<div class="lane">{"".join(lane)}</div>' for lane in lanes.values())
    ticks = max(int(width / 120) // 8, 1) * 8
    yield '<div class="axis">'
    for i in range(ticks):
        minor = ' class="minor"' if i % (ticks // 8) else ""
        time = float(np.interp(length * i / ticks, shown, times))
        yield f'<span{minor} style="left:{100 * i / ticks:.3f}%">{clock(time)}</span>'
    yield "</div></div></div></div>"


def _influence(meeting: Summary) -> Iterator[str]:
    active = Counter(item.speaker for item in meeting.items).most_common(MAX_INFLUENCE_SPEAKERS)
    names = {speaker: f"<bdi>{escape(meeting.speakers[speaker])}</bdi>" for speaker, _ in sorted(active)}
    means = {pair: bits / meeting.words[pair] for pair, bits in meeting.bits.items()}
    # A pair with few words says little, so its value shrinks.
    shades = {pair: bits / (meeting.words[pair] + 30) for pair, bits in meeting.bits.items()}
    strongest = max(*shades.values(), 1e-9)
    yield "<p class=\"hint\">Each cell shows how many bits per word the row's speech saves on the column's.</p>"
    yield '<table class="influence"><tr><th>' + "".join(f"<th>{name}" for name in names.values())
    for source, name in names.items():
        yield f"<tr><th>{name}"
        for pair in ((source, target) for target in names):
            if pair in means:
                shade = f"background:rgba(42,120,214,{0.5 * max(shades[pair], 0) / strongest:.2f})"
                yield f'<td style="{shade}" title="{meeting.words[pair]} words">{means[pair]:+.2f}'
            else:
                yield "<td>"
    yield "</table>"
