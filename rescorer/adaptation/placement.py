"""Decide where new text goes in a memory. A name alone does not make two texts one meeting."""

import logging
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rescorer.adaptation import correction_alignment
from rescorer.adaptation.attribution import with_speakers
from rescorer.adaptation.store import Entry, Line
from rescorer.core.errors import log, quoted
from rescorer.core.text.tokenise import tokens

NAMING_WORDS = 50  # The opening words tell a meeting from others of its name.
SHARED_WORDS = 0.3  # Two versions of a document share at least this much of the shorter one's words.
# A correction under another name is sought among so many meetings, by the three-word phrases of its opening words.
MAX_SEARCHED, OPENING_WORDS, SHARED_PHRASES = 100, 300, 0.4
MAX_PAUSE = 4 * 3600.0  # Two parts of one meeting are at most this many seconds apart.
_AFFIXES = re.compile(r"^.*/|~[0-9a-f]{8}$")  # A folder before a name, and the hash after it.


class Placement(NamedTuple):
    entry: Entry | None  # None leaves the memory as it is.
    replaces: bool  # If this is set, the entry replaces all that was stored under its name.
    news: str = ""
    level: int = logging.INFO

    def announce(self) -> None:
        if self.news:
            log.log(self.level, "%s", self.news)


def entries_named(stored: Mapping[str, Entry], name: str) -> list[Entry]:
    """List the entries that go by a name, beginning with the one that has exactly that name."""
    namesakes = [entry for entry in stored.values() if _AFFIXES.sub("", entry.name) == _AFFIXES.sub("", name)]
    return sorted(namesakes, key=lambda entry: entry.name != name)


def word_count(lines: Sequence[Line]) -> int:
    return sum(len(line.text.split()) for line in lines)


def _span(lines: Sequence[Line]) -> tuple[float, float] | None:
    if not lines or any(line.start is None or line.end is None for line in lines):
        return None
    return min(line.start or 0.0 for line in lines), max(line.end or 0.0 for line in lines)


def _outside(old: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    """Return the old lines from before and after the time of the new ones."""
    if not (_span(old) and (span := _span(lines))):
        return []
    return [line for line in old if not span[0] <= ((line.start or 0.0) + (line.end or 0.0)) / 2 <= span[1]]


def is_other_part(old: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether two texts are different parts of a meeting, with no time and no words in common."""
    return len(_outside(old, lines)) == len(old) and not _are_far_apart(old, lines) and not is_same(old, lines)


def _are_far_apart(old: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether more time lies between two texts than any meeting pauses for, as on a clock of calendar time."""
    if not ((before := _span(old)) and (after := _span(lines))):
        return False
    return max(before[0], after[0]) - min(before[1], after[1]) > MAX_PAUSE


def goes_on(old: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether lines that came after a meeting's end are its late utterances or its rest, and no new meeting."""
    if not ((span := _span(old)) and _span(lines)):
        return word_count(lines) < correction_alignment.MIN_WORDS
    start, end = span
    late = [line for line in lines if (line.start or 0.0) < end]
    starts_over = any((line.start or 0.0) < (start + end) / 2 for line in late)
    if starts_over and word_count(late) >= correction_alignment.MIN_WORDS:
        return False
    over_themselves = sum(any(_is_over_itself(line, other) for other in old) for line in late)
    return 2 * over_themselves <= len(late) and not _are_far_apart(old, lines)


def _is_over_itself(line: Line, other: Line) -> bool:
    """Tell whether one speaker would have said two lines at the same time."""
    middle = ((line.start or 0.0) + (line.end or 0.0)) / 2
    return line.speaker == other.speaker and (other.start or 0.0) < middle < (other.end or 0.0)


def is_same(old: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether one text is a version of the other, of its start, or of the time that they share."""
    if correction_alignment.alike(old, lines):
        return True
    outside = {id(line) for line in (*_outside(old, lines), *_outside(lines, old))}
    shared = [[line for line in side if id(line) not in outside] for side in (old, lines)]
    return bool(outside) and all(shared) and correction_alignment.alike(*shared)


def _is_version(old: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Tell whether the lines are a version of a document. They may come in any order."""
    ours, theirs = (set(tokens(" ".join(line.text for line in side))) for side in (old, lines))
    return len(ours & theirs) >= SHARED_WORDS * min(len(ours), len(theirs))


def matching_entry(
    stored: Mapping[str, Entry], name: str, lines: Sequence[Line], document: bool = False
) -> Entry | None:
    """Find the stored entry of which these lines are a version or another part."""
    of_kind = [entry for entry in entries_named(stored, name) if (entry.kind == "document") == document]
    for entry in of_kind:
        if (_is_version if document else is_same)(entry.lines(), lines):
            return entry
    here = [entry for entry in of_kind if entry.name == name or entry.name.startswith(name + "~")]
    return next((entry for entry in here[::-1] if is_other_part(entry.lines(), lines)), None)


def entry_with_words(stored: Mapping[str, Entry], lines: Sequence[Line]) -> Entry | None:
    """Find the recognised meeting that opens with nearly the same words as these lines, whatever its name."""
    ours = _opening_phrases(lines)
    recognised = [entry for entry in stored.values() if b'"confidences"' in entry.data or b'"heard"' in entry.data]
    for entry in reversed(recognised[-MAX_SEARCHED:]) if len(ours) >= correction_alignment.MIN_WORDS else ():
        if len(ours & _opening_phrases(entry.lines())) >= SHARED_PHRASES * len(ours) and is_same(entry.lines(), lines):
            return entry
    return None


def _opening_phrases(lines: Sequence[Line]) -> set[tuple[str, ...]]:
    opening = sorted(lines, key=lambda line: line.start or 0.0)[:OPENING_WORDS]
    words = tokens(" ".join(line.text for line in opening))[:OPENING_WORDS]
    return set(zip(words, words[1:], words[2:], strict=False))


def free_name(stored: Mapping[str, Entry], name: str, lines: Sequence[Line]) -> str:
    if name not in stored:
        return name
    opening = tokens(" ".join(line.text for line in lines[:NAMING_WORDS]))[:NAMING_WORDS]
    return f"{name}~{zlib.crc32(' '.join(opening).encode()):08x}"


def unused_name(stored: Mapping[str, Entry], name: str, lines: Sequence[Line]) -> str:
    """Do the work of `free_name`, but give a name that even a text with the same opening does not have."""
    free = free_name(stored, name, lines)
    while free in stored:
        free = f"{name}~{zlib.crc32(free.encode()):08x}"
    return free


def as_new(stored: Mapping[str, Entry], entry: Entry) -> Placement:
    name = free_name(stored, entry.name, entry.lines())
    clash = f"the memory has another text named {quoted(entry.name)}, which stays; this one is stored as {quoted(name)}"
    return Placement(entry._replace(name=name), True, clash * (name != entry.name), logging.WARNING)


def replacement(old: Entry, lines: Sequence[Line]) -> str:
    return f"replaced {quoted(old.name)} ({word_count(old.lines())} words -> {word_count(lines)})"


def joined(old: Entry, kept: Sequence[Line], entry: Entry) -> Placement:
    """Join the new lines with the stored ones that stay."""
    lines = entry.lines()
    whole = sorted([*kept, *lines], key=lambda line: line.end or 0.0) if _span([*kept, *lines]) else [*kept, *lines]
    kind = "corrected" if "corrected" in (old.kind, entry.kind) else entry.kind
    merged = Entry.of(old.name, entry.series or old.series, kind, whole)._replace(updates=old.updates)
    gone = word_count(old.lines()) - word_count(kept)
    news = f"added {word_count(lines)} words to {quoted(old.name)}" + (
        f", and replaced {gone} of its own" if gone else ""
    )
    return Placement(merged, False, news)


def place_entry(stored: Mapping[str, Entry], entry: Entry) -> Placement:
    """Place a document, or a meeting as it was recognised, which never replaces what people wrote."""
    lines = entry.lines()
    if (old := matching_entry(stored, entry.name, lines, entry.kind == "document")) is None:
        return as_new(stored, entry)
    before = old.lines()
    if entry.kind == "automatic" and is_other_part(before, lines):
        return joined(old, before, entry)
    if old.kind == "corrected":  # It keeps its words, and may learn who said them.
        attributed = with_speakers(lines, before)
        changed = Entry.of(old.name, old.series, old.kind, attributed)._replace(updates=old.updates)
        return Placement(
            changed if attributed != before else None, False, f"{quoted(old.name)} keeps its corrected text"
        )
    if entry.kind == "automatic" and (kept := _outside(before, lines)):
        kept_ids = set(map(id, kept))
        replaced = [line for line in before if id(line) not in kept_ids]
        return joined(old, kept, Entry.of(entry.name, entry.series, entry.kind, with_speakers(replaced, lines)))
    if entry.kind == "automatic":
        rest = [] if _span(lines) else correction_alignment.rest_of(before, lines)
        lines = with_speakers(before, [*lines, *rest])
    return Placement(Entry.of(old.name, entry.series or old.series, entry.kind, lines), True, replacement(old, lines))
