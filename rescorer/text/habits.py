"""A recogniser's habits: the short phrases that people have corrected in the same way again and again."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rescorer.text.alignment import runs_of
from rescorer.text.normalise import folded
from rescorer.text.sentences import ends_sentence, marked

EDGE = "\n"  # stands for an utterance's start and end
LONGEST_EDIT = 3  # words, on either side
LONGEST = LONGEST_EDIT + 2  # with a neighbour on each side
FEWEST = 2  # times that a correction was made
PRIOR = 2  # further times that a phrase is taken to have come, with nothing gained
Phrase = tuple[str, ...]


class Habit(NamedTuple):
    """What to put for a phrase."""

    keys: Phrase
    written: Phrase
    made: int  # times that the phrase was corrected to this
    right: int  # times that it was right
    heard: int

    @property
    def gain(self) -> float:
        """How often putting it in would have helped, less how often it would have harmed, as a share."""
        return (self.made - self.right) / (self.heard + PRIOR)


def edged(words: Sequence[str]) -> Phrase:
    return (EDGE, *map(folded, words), EDGE)


def habits_in(lines: Sequence[tuple[str, str]]) -> dict[Phrase, list[Habit]]:
    """By the phrase that was heard, from each line as it was written and as it was heard. Linear in the text."""
    made: Counter[tuple[Phrase, Phrase]] = Counter()
    spellings: dict[Phrase, Phrase] = {}
    aligned = []
    for text, heard in lines:
        ours, theirs, written = edged(heard.split()), edged(text.split()), _plainly(text.split())
        edits = [(old, new) for differs, old, new in runs_of(ours, theirs) if differs]
        aligned.append((ours, edits))
        for old, new in (parts for edit in edits for parts in _with_neighbours(*edit)):
            made[ours[old], theirs[new]] += 1
            spellings[theirs[new]] = written[new]
    repeated = {pair: count for pair, count in made.items() if count >= FEWEST}
    heard_counts, right_counts = _counts({phrase for phrase, _ in repeated}, aligned)
    habits = defaultdict(list)
    for (phrase, keys), count in repeated.items():
        habits[phrase].append(Habit(keys, spellings[keys], count, right_counts[phrase], heard_counts[phrase]))
    return dict(habits)


def _plainly(words: Sequence[str]) -> Phrase:
    """Without marks, and without the capitals that open sentences; between two edges."""
    found = [EDGE]
    for before, word in zip([".", *words], words, strict=False):
        bare = marked(word).bare or word
        opens = ends_sentence(before) and bare.istitle() and bare.partition("'")[0] != "I"
        found.append(bare.lower() if opens else bare)
    return (*found, EDGE)


def _with_neighbours(old: slice, new: slice) -> Iterator[tuple[slice, slice]]:
    if max(old.stop - old.start, new.stop - new.start) <= LONGEST_EDIT:
        for before, after in product((0, 1), repeat=2):
            if old.stop + after > old.start - before:
                yield slice(old.start - before, old.stop + after), slice(new.start - before, new.stop + after)


def _counts(phrases: set[Phrase], aligned: list[tuple[Phrase, list[tuple[slice, slice]]]]) -> tuple[Counter, Counter]:
    """How often each phrase was heard, and how often no edit touched it."""
    heard: Counter[Phrase] = Counter()
    right: Counter[Phrase] = Counter()
    for keys, edits in aligned:
        for first, last in occurrences(keys, phrases):
            heard[keys[first:last]] += 1
            right[keys[first:last]] += not any(old.start < last and first < old.stop for old, _ in edits)
    return heard, right


def occurrences(keys: Phrase, phrases: Container[Phrase]) -> Iterator[tuple[int, int]]:
    for first in range(len(keys)):
        for last in range(first + 1, min(first + LONGEST, len(keys)) + 1):
            if keys[first:last] in phrases:
                yield first, last
