"""Learn correction rules, which are short phrases that people have corrected in the same way more than once."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rescorer.biasing.learned_terms import CorrectedLine
from rescorer.biasing.spelling import form_of_text
from rescorer.biasing.term_choices import NO_CHOICES, TermChoices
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
    """Says what to write in place of a phrase. Recent meetings count most."""

    tokens: Phrase
    written: Phrase
    made: float  # The phrase was corrected in this way so many times.
    right: float  # The phrase was right so many times.
    heard: float

    @property
    def gain(self) -> float:
        """Return the share of occurrences in which the rule would have helped, less the share in which it would have
        harmed.
        """
        return (self.made - self.right) / (self.heard + PRIOR_COUNT)


class _AlignedLine(NamedTuple):
    recognised: Phrase
    edited: list[slice]
    weight: float


def with_edges(words: Sequence[str]) -> Phrase:
    return (EDGE, *map(fold_word, words), EDGE)


def learn_rules(
    meetings: Sequence[Sequence[CorrectedLine]], weights: Sequence[float], choices: TermChoices = NO_CHOICES
) -> dict[Phrase, list[CorrectionRule]]:
    """Learn rules from each line as it was written and as it was recognised, in linear time. The key is the phrase."""
    made: dict[tuple[Phrase, Phrase], list[float]] = defaultdict(list)
    spellings: dict[Phrase, Phrase] = {}
    aligned = []
    for lines, weight in zip(meetings, weights, strict=True):
        for text, heard in lines:
            ours = theirs = with_edges(text.split())
            edits = []
            if heard is not None:
                ours, written = with_edges(heard.split()), _plainly(text.split())
                edits = [(old, new) for differs, old, new in aligned_runs(ours, theirs) if differs]
            aligned.append(_AlignedLine(ours, [old for old, _ in edits], weight))
            allowed = (edit for edit in edits if _is_allowed(ours[edit[0]], theirs[edit[1]], choices))
            for old, new in (parts for edit in allowed for parts in _with_neighbours(*edit)):
                made[ours[old], theirs[new]].append(weight)
                spellings[theirs[new]] = written[new]
    repeated = {pair: sum(times) for pair, times in made.items() if len(times) >= MIN_CORRECTIONS}
    heard_counts, right_counts = _counts({phrase for phrase, _ in repeated}, aligned)
    rules = defaultdict(list)
    for (phrase, tokens), count in repeated.items():
        rules[phrase].append(
            CorrectionRule(tokens, spellings[tokens], count, right_counts[phrase], heard_counts[phrase])
        )
    return dict(rules)


def _is_allowed(old: Phrase, new: Phrase, choices: TermChoices) -> bool:
    old_form, new_form = (form_of_text(" ".join(side)) for side in (old, new))
    is_struck = choices.strikes(new_form) or (old_form, new_form) in choices.struck_mishearings
    return not is_struck and new_form not in choices.renamed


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


def _counts(phrases: set[Phrase], lines: list[_AlignedLine]) -> tuple[dict[Phrase, float], dict[Phrase, float]]:
    """Count how often each phrase was recognised, and how often no edit touched it."""
    heard: dict[Phrase, float] = defaultdict(float)
    right: dict[Phrase, float] = defaultdict(float)
    starts = starts_of(phrases)
    for tokens, edited, weight in lines:
        for first, last in occurrences(tokens, phrases, starts):
            heard[tokens[first:last]] += weight
            right[tokens[first:last]] += weight * (not any(old.start < last and first < old.stop for old in edited))
    return heard, right


def starts_of(phrases: Iterable[Phrase]) -> set[str]:
    return {phrase[0] for phrase in phrases}


def occurrences(tokens: Phrase, phrases: Container[Phrase], starts: Container[str]) -> Iterator[tuple[int, int]]:
    for first, token in enumerate(tokens):
        for last in range(first + 1, min(first + MAX_PHRASE_WORDS, len(tokens)) + 1) if token in starts else ():
            if tokens[first:last] in phrases:
                yield first, last
