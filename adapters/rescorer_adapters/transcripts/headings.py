"""Find the lines of an exported transcript that open a turn. They have a time, with or without a name before it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rescorer_adapters.common.clock import STAMP
from rescorer_adapters.transcripts.labels import bare, is_display_name, is_short

_SECONDS = r"\d+(?:\.\d+)?s"
_DECIMAL = r"\d+\.\d+s?"
_ARROW = r"\s*(?:-->|->|[-–—])\s*"
_TIMES = rf"(?P<start>{STAMP}|{_SECONDS}(?={_ARROW}\d)|(?<=^\[){_DECIMAL})"
_TIMES += rf"(?:{_ARROW}(?P<end>{STAMP}|{_SECONDS}|{_DECIMAL}(?=\])))?"
_TIME_FIRST = re.compile(rf"(?:[-•] )?(?P<gap>[\[(]?) ?{_TIMES}(?: ?[\])]:?\s*|:?\s+|$)(?P<dash>[-–|] )?(?P<rest>.*)")
_NAME_FIRST = re.compile(
    rf"(?P<name>\S.{{0,99}}?)(?P<gap>[\s:|•,–-]{{0,20}}[\s\[(]){_TIMES}"
    r"(?:[\])]:?\s*|:?\s+|:?$|(?=[A-Z]))(?:[-–|] )?(?P<rest>.*)"
)
_DATE = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|\d:\d\d|\d/\d")


class Heading(NamedTuple):
    name: str | None
    start: str
    end: str | None
    rest: str
    marked: bool  # The time is set off by brackets, a dash, a wide gap or a range, which speech is not.

    @property
    def shape(self) -> tuple[bool, ...]:
        """Return a shape that all headings of a file share.

        Of two equally common shapes, the greater is the likelier.
        """
        return self.marked, self.name is not None, bool(self.rest)

    @property
    def is_bare(self) -> bool:
        return self.name is None and not self.rest


def _heading(line: str) -> Heading | None:
    if match := _TIME_FIRST.fullmatch(line):
        marked = bool(match["gap"] or match["end"] or match["dash"]) or match["start"].count(":") > 1
        return Heading(None, match["start"], match["end"], match["rest"], marked)
    if not (match := _NAME_FIRST.fullmatch(line)):
        return None
    gap = match["gap"]
    marked = gap[-1] in "[(" or "  " in gap or "\t" in gap or match["name"][0] in "[(" or match["end"] is not None
    # One pair of brackets may hold both the name and the time.
    is_bracketed = match["name"][0] in "[(" and not re.search(r"[\])]", match["name"])
    name = match["name"][1:].strip() if is_bracketed else bare(match["name"])
    return Heading(name, match["start"], match["end"], match["rest"], marked)


def headings_in(lines: Sequence[str], with_names: bool = True) -> dict[int, Heading]:
    """Find the headings, by line index. A line of speech may hold a time too, so a heading must be like the others."""
    by_line = {i: heading for i, line in enumerate(lines) if (heading := _heading(line))}
    by_line = {i: heading for i, heading in by_line.items() if with_names or heading.name is None}
    counts = Counter(heading.name for heading in by_line.values())
    lower = any(name and count > 1 and name.islower() and " " not in name for name, count in counts.items())
    by_line = {
        i: line_heading
        for i, line_heading in by_line.items()
        if _may_be_speaker(line_heading, counts[line_heading.name] > 1, lower)
    }
    shapes = Counter(heading.shape for heading in by_line.values())
    if not shapes:
        return {}
    usual = max(shapes, key=lambda shape: (shapes[shape], shape))
    names = {heading.name for heading in by_line.values() if heading.shape == usual}

    def belongs(i: int, heading: Heading) -> bool:
        if heading.name is not None:
            return heading.shape == usual or heading.name in names and (heading.marked or not heading.rest)
        if heading.is_bare:  # A bare time is a heading unless it is all that a turn says.
            return heading.marked or None in names or i - 1 not in by_line
        return heading.marked or heading.shape == usual

    return {i: heading for i, heading in by_line.items() if belongs(i, heading)}


def _may_be_speaker(heading: Heading, recurs: bool, lower: bool) -> bool:
    """Tell whether a heading's name may be a speaker. `lower` says that this file writes names in lower case."""
    name = heading.name
    if name is None or recurs and (heading.marked or not heading.rest or is_display_name(name)):
        return True
    if _DATE.search(name) or ": " in name:
        return False
    return is_display_name(name) or heading.marked and is_short(name) or lower and " " not in name
