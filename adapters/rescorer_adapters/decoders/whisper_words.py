"""Revise a JSON list of timed words. Entries whose words stay are kept whole, and new ones are like those they replace.

Entries are compared in units: words, or characters where the script has no spaces.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from rescorer.core.records import Seconds, Utterance, timed_words, times_by_letters
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.sentences import split_punctuation
from rescorer.core.text.tokenise import count_words, fold_word
from rescorer.core.text.unspaced import has_unspaced
from rescorer.io.same_format.revision import label_of

Json = dict[str, Any]
CONFIDENCES = ("probability", "score", "confidence")
DIGITS = 3
MIN_WORDS = 5  # Fewer segments of one word each are just short utterances.


class _Unit(NamedTuple):
    """Holds a word or a character of the results."""

    text: str
    opens_word: bool
    start: Seconds
    end: Seconds
    part: Utterance


class _Change(NamedTuple):
    """Says that some groups of entries stand for some units. A group holds the pieces of one word, or one entry."""

    groups: slice
    units: slice
    differs: bool


def word_key(entries: Sequence[Json]) -> str:
    return "word" if "word" in entries[0] else "text"


def is_word_list(texts: Sequence[str]) -> bool:
    """Tell whether a file's segments are single words."""
    return len(texts) >= MIN_WORDS and all(count_words(text) <= 1 for text in texts)


def _times_of(entry: Json) -> list[Seconds | None]:
    return list(entry.get("timestamp") or (entry.get("start"), entry.get("end")))


class WordList:
    def __init__(self, entries: list[Json]) -> None:
        self._key = word_key(entries)
        texts = [entry.get(self._key) or "" for entry in entries]
        self._by_character = any(map(has_unspaced, texts))
        self._has_spaces = any(text[:1] == " " for text in texts)
        self._has_marks = len(texts) == 1 or any(split_punctuation(text.strip()).closing for text in texts)
        self._groups: list[list[Json]] = []
        for entry, text in zip(entries, texts, strict=True):
            goes_on = self._has_spaces and not self._by_character and text[:1] != " "
            if self._groups and (goes_on or not text.strip()):
                self._groups[-1].append(entry)
            else:
                self._groups.append([entry])

    def revised(self, parts: Sequence[Utterance], names_speakers: bool) -> Iterator[tuple[Json, Utterance]]:
        """Yield the entries for the results' words, each with its result."""
        units = list(self._units(parts))
        for change in self._changes(units):
            new = units[change.units]
            if change.differs:
                entries = self._replacements(change.groups, new)
            else:
                entries = [(entry, new[0].part) for group in self._groups[change.groups] for entry in group if new]
            for entry, part in entries:
                yield entry | {"speaker": label_of(part)} if names_speakers and part.speaker else entry, part

    def _split(self, text: str) -> list[str]:
        """A list without punctuation is compared without it, and gets none."""
        words = text.split() if self._has_marks else [split_punctuation(word).bare for word in text.split()]
        units = [letter for word in words for letter in word] if self._by_character else list(filter(None, words))
        return [unit for unit in units if self._has_marks or split_punctuation(unit).bare]

    def _units(self, parts: Sequence[Utterance]) -> Iterator[_Unit]:
        for part in parts:
            for word, start, end in timed_words(part):
                yield from (_Unit(text, not at, start, end, part) for at, text in enumerate(self._split(word)))

    def _units_in(self, group: list[Json]) -> list[str]:
        return self._split("".join(entry.get(self._key) or "" for entry in group))

    def _changes(self, units: list[_Unit]) -> Iterator[_Change]:
        """Yield each group that stays, and each run of groups that does not."""
        by_group = list(map(self._units_in, self._groups))
        sides = [unit for of_group in by_group for unit in of_group], [unit.text for unit in units]
        old, new = sides if self._has_marks else ([fold_word(text) for text in side] for side in sides)
        places: dict[int, int] = {}
        for differs, gone, put in aligned_runs(old, new):
            places.update(() if differs else zip(range(gone.start, gone.stop), range(put.start, put.stop), strict=True))
        edges = list(accumulate(map(len, by_group), initial=0))
        next_group = next_unit = 0
        for number, (first, last) in enumerate(pairwise(edges)):
            start = places.get(first, -1)
            stays = first < last and all(places.get(at) == start + at - first for at in range(first, last))
            if stays:
                if next_group < number or next_unit < start:
                    yield _Change(slice(next_group, number), slice(next_unit, start), True)
                next_group, next_unit = number + 1, start + last - first
                yield _Change(slice(number, next_group), slice(start, next_unit), False)
        yield _Change(slice(next_group, len(self._groups)), slice(next_unit, len(units)), True)

    def _replacements(self, places: slice, units: list[_Unit]) -> list[tuple[Json, Utterance]]:
        """As many units as before keep their groups' times. Otherwise they share the time of all that they replace."""
        groups = self._groups[places]
        sizes = [len(self._units_in(group)) for group in groups]
        if sum(sizes) == len(units):
            ends = list(accumulate(sizes))
            runs = [
                (units[end - size : end], group) for group, size, end in zip(groups, sizes, ends, strict=True) if size
            ]
            return [(self._entry(run, group, *_span(group)), run[0].part) for run, group in runs]
        old = [entry for group in groups for entry in group]
        like = old or self._groups[max(places.start - 1, 0)][:1]
        start, end = _span(old) if old else self._gap(places.start, units)
        runs_of_units = self._tokens(units)
        texts = ["".join(unit.text for unit in run) for run in runs_of_units]
        times = [(None, None)] * len(texts) if start is None or end is None else times_by_letters(texts, start, end)
        return [(self._entry(run, like, *span), run[0].part) for run, span in zip(runs_of_units, times, strict=True)]

    def _tokens(self, units: list[_Unit]) -> list[list[_Unit]]:
        """Among characters, those of a word in a script with spaces stay together."""
        starts = accumulate(
            not at or unit.opens_word or has_unspaced(units[at - 1].text + unit.text) for at, unit in enumerate(units)
        )
        return [[unit for _, unit in run] for _, run in groupby(zip(starts, units, strict=True), lambda pair: pair[0])]

    def _gap(self, place: int, units: list[_Unit]) -> tuple[Seconds, Seconds]:
        """Fit the times of added words between their neighbours."""
        earliest = _span(self._groups[place - 1])[1] if place else None
        latest = _span(self._groups[place])[0] if place < len(self._groups) else None
        start, end = units[0].start, units[-1].end
        start, end = (time if latest is None else min(time, latest) for time in (start, end))
        start = start if earliest is None else max(start, earliest)
        return start, max(start, end)

    def _entry(self, units: list[_Unit], like: list[Json], start: Seconds | None, end: Seconds | None) -> Json:
        """Make an entry with the keys of the ones that it is like, and the lowest of their confidences."""
        entry = {key: value for other in reversed(like) for key, value in other.items()}
        separator = "" if self._by_character else " "
        text = separator.join(unit.text for unit in units)
        is_spaced = self._has_spaces and units[0].opens_word and not has_unspaced(text[:1])
        entry[self._key] = f" {text}" if is_spaced else text
        for key in entry.keys() & CONFIDENCES:
            values = [other[key] for other in like if isinstance(other.get(key), int | float)]
            entry[key] = min(values, default=entry[key])
        if start is not None and end is not None:
            start, end = round(start, DIGITS), round(end, DIGITS)
            entry |= {"timestamp": [start, end]} if "timestamp" in entry else {"start": start, "end": end}
        return entry


def _span(entries: Sequence[Json]) -> tuple[Seconds | None, Seconds | None]:
    times = [float(time) for entry in entries for time in _times_of(entry) if time not in (None, "")]
    return min(times, default=None), max(times, default=None)
