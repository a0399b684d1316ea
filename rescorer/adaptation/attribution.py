"""Keep track of whose words each version of a meeting holds, so that a speaker can still be forgotten."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from msgspec.structs import replace
from rapidfuzz.distance import Indel

from rescorer.adaptation.store import Line
from rescorer.core.text.alignment import aligned_positions, aligned_runs
from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.tokenise import fold_word, is_anonymous_label

PHRASE_WORDS = 3  # A phrase this long that only one speaker said is theirs, wherever a correction has put it.
MAX_MISHEARD_WORDS = 4  # More recognised words than this in one place are other speech, and no mishearing.
MIN_LIKENESS = 0.6  # of the letters of some words and their mishearing
Speaker = str | None
Origins = list[Line | None]  # for each word, the stored line that it comes from


def folded_words(text: str) -> list[str]:
    return list(map(fold_word, text.split()))


def spoken_order(lines: Sequence[Line]) -> list[int]:
    places = range(len(lines))
    is_timed = all(line.start is not None for line in lines)
    return sorted(places, key=lambda place: lines[place].start or 0.0) if is_timed else list(places)


def with_speakers(stored: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    """Give a new version of a meeting what the stored one knows of who said each word.

    A line without a name takes the stored speakers, and is cut where they change. A speaker who has been renamed keeps
    the old name as an alias.
    """
    if not any(line.speaker for line in stored):
        return list(lines)
    order = spoken_order(lines)
    in_order = _origins([stored[place] for place in spoken_order(stored)], [lines[place] for place in order])
    origins = [line_origins for _, line_origins in sorted(zip(order, in_order, strict=True), key=lambda pair: pair[0])]
    renamed = _renamed(stored, lines, origins)
    best_label = max(_label_rank(line.speaker) for line in stored)
    attributed: list[Line] = []
    for line, line_origins in zip(lines, origins, strict=True):
        if _label_rank(line.speaker) < best_label:
            attributed += _cut_by_speaker(line, line_origins, renamed)
        else:
            attributed.append(_with_aliases(line, line_origins, renamed))
    return attributed


def _label_rank(speaker: Speaker) -> int:
    """A name says more than a diariser's label, which says more than nothing."""
    return (speaker is not None) + (not is_anonymous_label(speaker))


def _origins(stored: Sequence[Line], lines: Sequence[Line]) -> Iterator[Origins]:
    """Trace each line's words: first the phrases that are unchanged, then those that moved, then the changed words."""
    old, new = ([word for line in side for word in folded_words(line.text)] for side in (stored, lines))
    owners = [owner for line in stored for owner in _owners_in(line)]
    origins: Origins = [None] * len(new)
    for changed, in_old, in_new in aligned_runs(old, new):
        if not changed and in_new.stop - in_new.start >= PHRASE_WORDS:
            origins[in_new] = owners[in_old]
    by_phrase, places = _lines_by_phrase(old, owners), aligned_positions(new, old).tolist()
    first = 0
    for line in lines:
        last = first + len(line.text.split())
        words, line_origins = new[first:last], origins[first:last]
        for start in range(len(words) - PHRASE_WORDS + 1) if None in line_origins else ():
            said_by = by_phrase.get(tuple(words[start : start + PHRASE_WORDS]), {})
            if len(said_by) == 1:
                line_origins[start : start + PHRASE_WORDS] = [*said_by.values()] * PHRASE_WORDS
        for run in _untraced_runs(line_origins):
            start, end = places[first + run.start], places[first + run.stop - 1] + 1
            end = max(end, min(places[first + run.stop], end + MAX_MISHEARD_WORDS))
            line_origins[run] = _origins_of_changed(words, line_origins, run, old[start:end], owners[start:end])
        yield line_origins
        first = last


def _owners_in(line: Line) -> Origins:
    unclaimed = set(line.unclaimed or ())
    return [None if place in unclaimed else line for place in range(len(line.text.split()))]


def _lines_by_phrase(words: list[str], owners: Origins) -> dict[tuple[str, ...], dict[Speaker, Line]]:
    by_phrase: dict[tuple[str, ...], dict[Speaker, Line]] = defaultdict(dict)
    for first, (line, last_line) in enumerate(zip(owners, owners[PHRASE_WORDS - 1 :], strict=False)):
        if line and line is last_line:
            by_phrase[tuple(words[first : first + PHRASE_WORDS])][line.speaker] = line
    return by_phrase


def _untraced_runs(origins: Origins) -> list[slice]:
    runs = (list(run) for is_untraced, run in groupby(range(len(origins)), lambda i: not origins[i]) if is_untraced)
    return [slice(run[0], run[-1] + 1) for run in runs]


def _origins_of_changed(words: list[str], origins: Origins, run: slice, old: list[str], owners: Origins) -> Origins:
    """Trace a run of changed words by the stored words in their place, or by their neighbours in the line."""
    changed = words[run]
    neighbours = [line for line in (*origins[: run.start][-1:], *origins[run.stop :][:1]) if line]
    speakers = {line.speaker for line in neighbours}
    if old and Indel.normalized_similarity("".join(changed), "".join(old)) >= MIN_LIKENESS:
        places = [min(place, len(old) - 1) for place in aligned_positions(changed, old)[:-1]]
        # A word that is only like another speaker's, at the edge of a turn, may be either's.
        traced: Origins = []
        for word, place in zip(changed, places, strict=True):
            owner = owners[place]
            is_sure = owner and (not speakers or owner.speaker in speakers or word == old[place])
            traced.append(owner if is_sure else None)
        return traced
    is_inside = len(neighbours) == 2 or all(zipf(word) >= EVERYDAY for word in changed)
    is_theirs = len(speakers) == 1 and is_inside and len(changed) <= MAX_MISHEARD_WORDS
    return [neighbours[0] if is_theirs else None] * len(changed)


def _renamed(stored: Sequence[Line], lines: Sequence[Line], origins: list[Origins]) -> set[Speaker]:
    """Find the stored speakers whom the new version does not name, although it has most of their words."""
    said = Counter(line.speaker for line in stored for _ in line.text.split())
    kept = Counter(origin.speaker for line_origins in origins for origin in line_origins if origin)
    named = {line.speaker for line in lines}
    return {speaker for speaker, count in said.items() if speaker not in named and 2 * kept[speaker] > count}


def _with_aliases(line: Line, origins: Origins, renamed: set[Speaker], label: Speaker = None) -> Line:
    names = {label, *(line.aliases or ())}
    for origin in filter(None, origins):
        names.update(origin.aliases or (), [origin.speaker] if origin.speaker in renamed else ())
    aliases = sorted(name for name in names if name and name != line.speaker)
    return replace(line, aliases=aliases) if aliases else line


def _cut_by_speaker(line: Line, origins: Origins, renamed: set[Speaker]) -> Iterator[Line]:
    """Cut a line where the stored speaker changes. Words that nobody claims stay with a neighbour, and are marked."""
    rank = _label_rank(line.speaker)
    known = [origin and (origin.speaker if _label_rank(origin.speaker) > rank else line.speaker) for origin in origins]
    latest = next(filter(None, known), line.speaker)
    speakers = [latest := speaker if origin else latest for speaker, origin in zip(known, origins, strict=True)]
    for speaker, run in groupby(range(len(speakers)), speakers.__getitem__):
        places = list(run)
        part_origins = origins[places[0] : places[-1] + 1]
        unclaimed = [place for place, origin in enumerate(part_origins) if origin is None]
        part = replace(part_of(line, range(places[0], places[-1] + 1)), speaker=speaker, unclaimed=unclaimed or None)
        yield _with_aliases(part, part_origins, renamed, line.speaker)


def part_of(line: Line, places: range) -> Line:
    """Cut some words out of a line, with what was heard for them. The counts of overruled words cannot be divided."""
    words, part = line.text.split(), slice(places.start, places.stop)
    if len(places) == len(words):
        return line
    heard = None
    if line.heard is not None:
        edges = aligned_positions(folded_words(line.text), folded_words(line.heard))
        heard = " ".join(line.heard.split()[edges[places.start] : edges[places.stop]])
    text = " ".join(words[part])
    return replace(
        line,
        text=text,
        times=line.times and line.times[part],
        confidences=line.confidences and line.confidences[part],
        overruled=None,
        heard=None if heard == text else heard,
        unclaimed=[place - places.start for place in line.unclaimed or () if place in places] or None,
    )


def is_same_person(stored: Line, line: Line) -> bool:
    """Tell whether forgetting a stored line's speaker would also erase a line of the new version."""
    if stored.speaker is None:
        return not stored.unclaimed
    return stored.speaker in line.names


def without_words_of(forgotten: Sequence[str], lines: Sequence[Line]) -> list[Line]:
    """Take out of what had been recognised in these lines all that may be from the forgotten texts."""
    telling = {word for text in forgotten for word in folded_words(text) if zipf(word) < EVERYDAY}
    return [line if line.heard is None else _only_mishearings(line, telling) for line in lines]


def _only_mishearings(line: Line, telling: set[str]) -> Line:
    written, heard = line.text.split(), line.recognised.split()
    folded = folded_words(line.recognised)
    kept = []
    for changed, in_written, in_heard in aligned_runs(folded_words(line.text), folded):
        is_foreign = len(heard[in_heard]) > MAX_MISHEARD_WORDS or not telling.isdisjoint(folded[in_heard])
        kept += written[in_written] if changed and is_foreign else heard[in_heard]
    return replace(line, heard=None if kept == written else " ".join(kept))
