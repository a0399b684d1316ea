"""Keep track of whose words a corrected transcript holds, so that a speaker can still be forgotten."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from msgspec.structs import replace

from rescorer.adaptation.store import Line
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.tokenise import fold_word, is_anonymous_label

PHRASE_WORDS = 3  # A phrase this long that only one speaker said is theirs, wherever a correction has put it.
MAX_MISHEARD_WORDS = 4  # More recognised words than this in one place are other speech, and no mishearing.
Speaker = str | None


def _folded(text: str) -> list[str]:
    return list(map(fold_word, text.split()))


def _matched(stored: Sequence[Line], lines: Sequence[Line]) -> Iterator[tuple[int, Speaker]]:
    """Yield the place of each corrected word that was recognised as it is, with its speaker in the stored lines."""
    speakers = [line.speaker for line in stored for _ in line.text.split()]
    old, new = ([word for line in side for word in _folded(line.text)] for side in (stored, lines))
    for changed, in_old, in_new in aligned_runs(old, new):
        if not changed:
            yield from enumerate(speakers[in_old], in_new.start)


def with_speakers(stored: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    """Give corrected lines that name nobody the named speakers of the stored lines, cutting where those change."""
    if all(is_anonymous_label(line.speaker) for line in stored):
        return list(lines)
    if not any(is_anonymous_label(line.speaker) for line in lines):
        return list(lines)
    matched, by_phrase = dict(_matched(stored, lines)), _speakers_by_phrase(stored)
    found: list[Line] = []
    first = 0
    for line in lines:
        words = _folded(line.text)
        if is_anonymous_label(line.speaker):
            speakers = [matched.get(first + place) for place in range(len(words))]
            found += _cut(line, _completed(words, speakers, by_phrase))
        else:
            found.append(line)
        first += len(words)
    return found


def _phrases(words: list[str]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield each phrase with its place. A shorter line is one phrase."""
    for first in range(max(len(words) - PHRASE_WORDS, 0) + 1):
        yield first, tuple(words[first : first + PHRASE_WORDS])


def _speakers_by_phrase(stored: Sequence[Line]) -> dict[tuple[str, ...], set[Speaker]]:
    found = defaultdict(set)
    for line in stored:
        for _, phrase in _phrases(_folded(line.text)):
            found[phrase].add(line.speaker)
    return found


def _completed(
    words: list[str], speakers: list[Speaker], by_phrase: dict[tuple[str, ...], set[Speaker]]
) -> list[Speaker]:
    """Give the words that were moved their speakers, and those that were changed the speaker of a neighbour."""
    for first, phrase in _phrases(words):
        if len(said_by := by_phrase.get(phrase, ())) == 1:
            speakers[first : first + len(phrase)] = [*said_by] * len(phrase)
    latest = next(filter(None, speakers), None)
    return [latest := speaker or latest for speaker in speakers]


def _cut(line: Line, speakers: list[Speaker]) -> Iterator[Line]:
    words = line.text.split()
    for speaker, group in groupby(range(len(words)), speakers.__getitem__):
        places = list(group)
        part = slice(places[0], places[-1] + 1)
        speaker = line.speaker if is_anonymous_label(speaker) else speaker
        yield replace(line, text=" ".join(words[part]), speaker=speaker, times=line.times and line.times[part])


def same_people(stored: Sequence[Line], lines: Sequence[Line]) -> set[tuple[Speaker, Speaker]]:
    """Pair each stored speaker with the names that their words may have in the corrected lines.

    An anonymous label may be anybody. A name stays, unless the correction has most of its words under another.
    """
    speakers = [line.speaker for line in lines for _ in line.text.split()]
    shared = Counter((old, speakers[place]) for place, old in _matched(stored, lines))
    said = Counter(line.speaker for line in stored for _ in line.text.split())
    names = set(speakers)
    renamed = {(old, new) for (old, new), count in shared.items() if old not in names and 2 * count > said[old]}
    return renamed | {(old, new) for old in said for new in names if old == new or is_anonymous_label(old)}


def without_words_of(forgotten: Sequence[str], lines: Sequence[Line]) -> list[Line]:
    """Take out of what had been recognised in these lines all that may be from the forgotten texts."""
    telling = {word for text in forgotten for word in _folded(text) if zipf(word) < EVERYDAY}
    return [line if line.heard is None else _only_mishearings(line, telling) for line in lines]


def _only_mishearings(line: Line, telling: set[str]) -> Line:
    written, heard = line.text.split(), line.recognised.split()
    folded = _folded(line.recognised)
    kept = []
    for changed, in_written, in_heard in aligned_runs(_folded(line.text), folded):
        is_foreign = len(heard[in_heard]) > MAX_MISHEARD_WORDS or not telling.isdisjoint(folded[in_heard])
        kept += written[in_written] if changed and is_foreign else heard[in_heard]
    return replace(line, heard=None if kept == written else " ".join(kept))
