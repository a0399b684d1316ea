"""Erase meetings and speakers, under any of their names, check what is left, and report what went and what stays."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from rescorer.adaptation import placement
from rescorer.adaptation.attribution import folded_words, part_of, with_speakers, without_words_of
from rescorer.adaptation.store import Entry, Line, Store, StoredMeeting
from rescorer.adaptation.stored_candidates import StoredCandidates
from rescorer.core.errors import RescorerError, counted, log, quoted
from rescorer.core.text.frequency import COMMON, zipf
from rescorer.core.text.tokenise import is_anonymous_label

PHRASE_WORDS = 4  # A line stands in another text if that has most of its phrases of this length.
MIN_SHARED_PHRASES = 0.3  # Two recognisers share about half of a meeting's phrases, and two meetings under 0.01.
MIN_TELLING_WORDS = 6  # Anybody might say a shorter line, or one of only common words.


def _key(name: str | None) -> str:
    """Fold a name so that case and spacing do not matter. CTM and STM write a space as an underscore."""
    return "".join(_words(name))


def _words(name: str | None) -> list[str]:
    return unicodedata.normalize("NFKC", name or "").casefold().replace("_", " ").split()


class _Request(NamedTuple):
    """The folded names of what is to be forgotten."""

    meetings: set[str]
    speakers: set[str]

    def covers(self, entry: Entry) -> bool:
        return not self.meetings or _key(entry.name) in self.meetings

    def asked_name(self, entry: Entry, line: Line) -> str | None:
        """Return the name by which a line is asked for. In a named meeting, a diariser's label needs no prefix."""
        prefix = f"{entry.name}:" if self.meetings else ""
        return next(
            (
                line_name
                for line_name in line.names
                if self.speakers & {_key(line_name), _key(line_name.removeprefix(prefix))}
            ),
            None,
        )


class _Erasure(NamedTuple):
    """What forgetting some speakers does to one meeting."""

    entry: Entry
    by_name: dict[str, list[Line]]  # their lines
    unclaimed_words: int  # Those may have been anybody's.
    left: list[Line]


def forget(store: Store, meetings: Sequence[str], speakers: Sequence[str]) -> None:
    """Erase meetings or speakers, or those speakers in those meetings.

    An unknown name, or words that stay, raise after the rest is erased.
    """
    request = _Request(set(map(_key, meetings)), set(map(_key, speakers)))
    erasures: list[_Erasure] = []

    def remaining_lines(stored: list[StoredMeeting]) -> dict[str, list[Line]]:
        covered = [meeting for meeting in stored if request.covers(meeting.entry)]
        if speakers:
            erasures.extend(_erasures_of_speakers(covered, request))
        else:
            erasures.extend(_Erasure(entry, {entry.name: entry.lines()}, 0, []) for entry, *_ in covered)
        return {erasure.entry.name: erasure.left for erasure in erasures}

    store.forget(remaining_lines)
    entries = store.entries()
    if speakers:
        _check_nothing_stays(store, erasures, list(filter(request.covers, entries)))
    _log_erased(erasures, by_speaker=bool(speakers))
    _log_remaining(entries, erasures, meetings, speakers)
    _check_names(store, erasures, meetings, speakers)


def _erasures_of_speakers(meetings: list[StoredMeeting], request: _Request) -> Iterator[_Erasure]:
    """Erase where the speakers are named, and then in other versions of those meetings, which may not name them."""
    by_name = {meeting.entry.name: _erasure(meeting, meeting.entry.lines(), request) for meeting in meetings}
    with_them = {name for name, erasure in by_name.items() if erasure and erasure.by_name}
    # A meeting that has lost a speaker does not show whose the words are that only its other version has.
    sources = [stored.entry for stored in meetings if stored.entry.name in with_them or stored.lacks_speaker]
    phrases_of = cache(lambda source: _phrases_in(source.lines()))
    for meeting in meetings:
        entry, erasure = meeting.entry, by_name[meeting.entry.name]
        if sources and entry.name not in with_them and entry.kind != "document":
            lines = entry.lines()
            phrases = {phrase for line in lines for phrase in _phrases_in([line])}  # The lines may be in another order.
            is_named = not any(is_anonymous_label(line.speaker) for line in lines)
            others = (
                source_entry
                for source_entry in sources
                if source_entry is not entry and (source_entry.name in with_them or not is_named)
            )
            if source := next(
                (other_entry for other_entry in others if _is_version(phrases, phrases_of(other_entry))), None
            ):
                erasure = _erasure(meeting._replace(lacks_speaker=True), with_speakers(source.lines(), lines), request)
        if erasure:
            yield erasure


def _is_version(phrases: set[tuple[str, ...]], source_phrases: set[tuple[str, ...]]) -> bool:
    return len(phrases & source_phrases) > MIN_SHARED_PHRASES * len(phrases)


def _erasure(meeting: StoredMeeting, lines: list[Line], request: _Request) -> _Erasure | None:
    entry, candidates, lacks_speaker = meeting
    utterances = StoredCandidates.unpacked(candidates).utterances if candidates else []
    recognised = [Line(u.text, u.speaker, u.start, u.end) for u in utterances]
    # A correction may have left somebody out, or lost their name, which the candidates still hold.
    in_candidates, _ = _divided(entry, recognised, request)
    by_name, others = _divided(entry, with_speakers(recognised, lines) if in_candidates else lines, request)
    by_name = in_candidates | by_name
    unclaimed_words = sum(len(line.unclaimed or ()) for line in others)
    if not by_name and not (lacks_speaker and (unclaimed_words or candidates)):
        return None
    theirs = [line for group in (*by_name.values(), *in_candidates.values()) for line in group]
    left = [part for line in _without_leaks(theirs, others) for part in _claimed_parts(line)]
    texts = [text for line in theirs for text in (line.text, line.recognised)]
    return _Erasure(entry, by_name, unclaimed_words, without_words_of(texts, left))


def _divided(entry: Entry, lines: list[Line], request: _Request) -> tuple[dict[str, list[Line]], list[Line]]:
    """Divide a meeting's lines into the forgotten speakers', by the name that was asked for, and the rest."""
    asked = [request.asked_name(entry, line) for line in lines]
    same_people = _same_people(lines, asked) if any(asked) else {}
    by_name, others = defaultdict(list), []
    for line, own_name in zip(lines, asked, strict=True):
        if name := own_name or same_people.get(line.speaker or ""):
            by_name[name].append(line)
        else:
            others.append(line)
    return dict(by_name), others


def _same_people(lines: list[Line], asked: list[str | None]) -> dict[str, str]:
    """Map a meeting's other names for the forgotten speakers to theirs. A renaming may have covered only a part.

    A name is theirs if most of the words that have it as their speaker are theirs, or most that have it as an alias.
    """
    all_words: Counter[tuple[str, bool]] = Counter()
    their_words: dict[tuple[str, bool], Counter[str]] = defaultdict(Counter)
    for line, asked_name in zip(lines, asked, strict=True):
        for name in line.names:
            use = name, name == line.speaker
            all_words[use] += len(line.text.split())
            if asked_name:
                their_words[use][asked_name] += len(line.text.split())
    return {
        name: counts.most_common(1)[0][0]
        for (name, is_speaker), counts in their_words.items()
        if 2 * counts.total() > all_words[name, is_speaker]
    }


def _without_leaks(theirs: list[Line], others: list[Line]) -> Iterator[Line]:
    """Leave out the lines that repeat the forgotten ones at the same time, as another's microphone does."""
    phrases = _phrases_in(theirs)
    for line in others:
        own_phrases = _phrases_in([line]) & phrases
        at_once = (their_line for their_line in theirs if _overlap(their_line, line)) if own_phrases else ()
        if not any(
            _stands_in(their_line, own_phrases) or _stands_in(line, _phrases_in([their_line])) for their_line in at_once
        ):
            yield line


def _overlap(one: Line, other: Line) -> bool:
    if one.start is None or one.end is None or other.start is None or other.end is None:
        return False
    shorter = min(one.end - one.start, other.end - other.start)
    return min(one.end, other.end) - max(one.start, other.start) > shorter / 2


def _claimed_parts(line: Line) -> Iterator[Line]:
    unclaimed = set(line.unclaimed or ())
    for is_unclaimed, run in groupby(range(len(line.text.split())), unclaimed.__contains__):
        if not is_unclaimed:
            places = list(run)
            yield part_of(line, range(places[0], places[-1] + 1))


def _lines_of(erasure: _Erasure) -> list[Line]:
    return [line for lines in erasure.by_name.values() for line in lines]


def _phrases_in(lines: Sequence[Line]) -> set[tuple[str, ...]]:
    words = folded_words(" ".join(line.text for line in lines))
    return set(zip(*(words[skip:] for skip in range(PHRASE_WORDS)), strict=False))


def _stands_in(line: Line, phrases: set[tuple[str, ...]]) -> bool:
    words = folded_words(line.text)
    if len(words) < MIN_TELLING_WORDS or all(zipf(word) >= COMMON for word in words):
        return False
    line_phrases = _phrases_in([line])
    return 2 * len(line_phrases & phrases) > len(line_phrases)


def _check_nothing_stays(store: Store, erasures: list[_Erasure], entries: list[Entry]) -> None:
    """Look for the forgotten lines in all the text that names no speaker, such as documents."""
    forgotten = [line for erasure in erasures for line in _lines_of(erasure)]
    holders = []
    for entry in entries if forgotten else ():
        phrases = _phrases_in([line for line in entry.lines() if is_anonymous_label(line.speaker)])
        if phrases and any(_stands_in(line, phrases) for line in forgotten):
            holders.append(entry.name)
    if holders:
        names = ", ".join(dict.fromkeys(quoted(name) for erasure in erasures for name in erasure.by_name))
        raise RescorerError(
            f"{store.folder}: the lines of {names} are gone, but some of their sentences also stand under no name in "
            f"{', '.join(map(quoted, holders))}; remove those with --forget-meeting"
        )


def _log_erased(erasures: list[_Erasure], by_speaker: bool) -> None:
    words: Counter[str] = Counter()
    meetings: Counter[str] = Counter()
    for erasure in erasures:
        words.update({name: placement.word_count(lines) for name, lines in erasure.by_name.items()})
        meetings.update(erasure.by_name.keys())
    for name, count in words.items():
        where = f" in {counted(meetings[name], 'meeting')}" if by_speaker else ""
        log.info("%s", f"erased {count} words of {quoted(name)}{where}")
    if unclaimed := sum(erasure.unclaimed_words for erasure in erasures):
        log.info("also removed %s whose speaker is not known", counted(unclaimed, "word"))


def _log_remaining(
    entries: list[Entry], erasures: list[_Erasure], meetings: Sequence[str], speakers: Sequence[str]
) -> None:
    if not speakers:
        stored = {entry.name: entry for entry in entries}
        alike = {entry.name for name in meetings for entry in placement.entries_named(stored, name)}
    else:
        asked = [set(_words(name)) for name in speakers]
        lines = (line for entry in entries if not meetings or entry.name in meetings for line in entry.lines())
        names = {line.speaker: set(_words(line.speaker)) for line in lines if line.speaker}
        alike = {
            name
            for name, name_words in names.items()
            if any(name_words <= words or words <= name_words for words in asked)
        }
        other_names = {name for erasure in erasures for line in _lines_of(erasure) for name in line.names}
        if renamed := sorted(name for name in other_names & names.keys() - alike if not is_anonymous_label(name)):
            listed = ", ".join(map(quoted, renamed))
            log.warning("%s", f"these were their names too, and stay where nobody has renamed them: {listed}")
    if alike:
        log.warning("%s", f"these have similar names, and stay: {', '.join(map(quoted, sorted(alike)))}")


def _check_names(store: Store, erasures: list[_Erasure], meetings: Sequence[str], speakers: Sequence[str]) -> None:
    known = set()
    for erasure in erasures:
        names = {name for line in _lines_of(erasure) for name in (erasure.entry.name, *line.names)}
        known |= {_key(spelling) for name in names for spelling in (name, name.removeprefix(f"{erasure.entry.name}:"))}
    if missing := [name for name in (*speakers, *meetings) if _key(name) not in known]:
        joiner = " in " if speakers and meetings and not known else " or "
        raise RescorerError(f"{store.folder}: the memory holds nothing of {joiner.join(map(quoted, missing))}")
