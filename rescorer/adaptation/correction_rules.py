"""Learn correction rules, which are short phrases that people have corrected in the same way more than once."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.sentences import ends_sentence, split_punctuation
from rescorer.core.text.tokenise import fold_word

EDGE = "\n"  # Stands for an utterance's start and end.
MAX_EDIT_WORDS = 3
MAX_PHRASE_WORDS = MAX_EDIT_WORDS + 2  # A phrase includes a neighbour on each side.
MIN_CORRECTIONS = 2
PRIOR_COUNT = 2  # A phrase is taken to have occurred this many more times, with nothing gained.
Phrase = tuple[str, ...]


class CorrectionRule(NamedTuple):
    """Says what to write in place of a phrase."""

    tokens: Phrase
    written: Phrase
    made: int  # The phrase was corrected in this way so many times.
    right: int  # The phrase was right so many times.
    heard: int

    @property
    def gain(self) -> float:
        """Return the share of occurrences in which the rule would have helped, less the share in which it would have
        harmed.
        """
        return (self.made - self.right) / (self.heard + PRIOR_COUNT)


def with_edges(words: Sequence[str]) -> Phrase:
    return (EDGE, *map(fold_word, words), EDGE)


def learn_rules(lines: Sequence[tuple[str, str]]) -> dict[Phrase, list[CorrectionRule]]:
    """Learn rules from each line as it was written and as it was recognised, in linear time. The key is the phrase."""
    made: Counter[tuple[Phrase, Phrase]] = Counter()
    spellings: dict[Phrase, Phrase] = {}
    aligned = []
    for text, heard in lines:
        ours, theirs, written = with_edges(heard.split()), with_edges(text.split()), _plainly(text.split())
        edits = [(old, new) for differs, old, new in aligned_runs(ours, theirs) if differs]
        aligned.append((ours, edits))
        for old, new in (parts for edit in edits for parts in _with_neighbours(*edit)):
            made[ours[old], theirs[new]] += 1
            spellings[theirs[new]] = written[new]
    repeated = {pair: count for pair, count in made.items() if count >= MIN_CORRECTIONS}
    heard_counts, right_counts = _counts({phrase for phrase, _ in repeated}, aligned)
    rules = defaultdict(list)
    for (phrase, tokens), count in repeated.items():
        rules[phrase].append(
            CorrectionRule(tokens, spellings[tokens], count, right_counts[phrase], heard_counts[phrase])
        )
    return dict(rules)


def _plainly(words: Sequence[str]) -> Phrase:
    """Strip marks and the capitals that open sentences, and put EDGE at both ends."""
    plain = [EDGE]
    for before, word in zip([".", *words], words, strict=False):
        bare = split_punctuation(word).bare or word
        opens = ends_sentence(before) and bare.istitle() and bare.partition("'")[0] != "I"
        plain.append(bare.lower() if opens else bare)
    return (*plain, EDGE)


def _with_neighbours(old: slice, new: slice) -> Iterator[tuple[slice, slice]]:
    if max(old.stop - old.start, new.stop - new.start) <= MAX_EDIT_WORDS:
        for before, after in product((0, 1), repeat=2):
            if old.stop + after > old.start - before:
                yield slice(old.start - before, old.stop + after), slice(new.start - before, new.stop + after)


def _counts(phrases: set[Phrase], aligned: list[tuple[Phrase, list[tuple[slice, slice]]]]) -> tuple[Counter, Counter]:
    """Count how often each phrase was recognised, and how often no edit touched it."""
    heard: Counter[Phrase] = Counter()
    right: Counter[Phrase] = Counter()
    for tokens, edits in aligned:
        for first, last in occurrences(tokens, phrases):
            heard[tokens[first:last]] += 1
            right[tokens[first:last]] += not any(old.start < last and first < old.stop for old, _ in edits)
    return heard, right


def occurrences(tokens: Phrase, phrases: Container[Phrase]) -> Iterator[tuple[int, int]]:
    for first in range(len(tokens)):
        for last in range(first + 1, min(first + MAX_PHRASE_WORDS, len(tokens)) + 1):
            if tokens[first:last] in phrases:
                yield first, last
