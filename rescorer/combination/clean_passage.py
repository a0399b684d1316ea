"""Take every recogniser's stumbles out of a passage, so that no vote is about a repeat or a filler."""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

from rescorer.combination.aligner import AlignedWords
from rescorer.combination.secondary import Passage
from rescorer.core.text.stumbles import MAX_REPEAT_TOKENS, fluent_places, unrepeated_places


class CleanPassage(NamedTuple):
    """Holds a passage without stumbles. A gap is the position before a token, or the position after the last."""

    passage: Passage
    texts: list[str]  # These are the main input's normalised tokens.
    stumble_gaps: set[int]  # The main input had a stumble in these gaps.
    repeated: set[int]  # The main input said these tokens more than once.
    stumbles: dict[str, int]  # This counts each other recogniser's stumbles.


def cleaned(passage: Passage) -> CleanPassage:
    kept = fluent_places(passage.words, passage.tokens, passage.english)
    tokens = [passage.tokens[place] for place in kept]
    texts = [token.normalised for token in tokens]
    stumble_gaps: set[int] = set()
    repeated: set[int] = set()
    for gap, (previous, place) in enumerate(pairwise([-1, *kept, len(passage.tokens)])):
        if dropped := {token.normalised for token in passage.tokens[previous + 1 : place]}:
            stumble_gaps.add(gap)
            following = texts[gap : gap + min(len(dropped), MAX_REPEAT_TOKENS)]
            repeated.update(gap + step for step, text in enumerate(following) if text in dropped)
    versions = {name: _cleaned_version(version, kept) for name, version in passage.versions.items()}
    stumbles = {name: len(passage.versions[name].words) - len(version.words) for name, version in versions.items()}
    return CleanPassage(passage._replace(tokens=tokens, versions=versions), texts, stumble_gaps, repeated, stumbles)


def _cleaned_version(version: AlignedWords, kept: list[int]) -> AlignedWords:
    """Drop the recogniser's stumbles, including the repeats that run across its own segments."""
    words = [word for word in version.words if not word.is_stumble]
    if words and words[0].segment is not words[-1].segment:
        words = [words[place] for place in unrepeated_places([word.normalised for word in words])]
    return AlignedWords(words, bisect_left(kept, version.first), bisect_left(kept, version.last))


def written_range(clean: CleanPassage, first: int, last: int) -> tuple[int, int]:
    """Map positions between tokens to positions between written words. Stumbles at either end stay outside."""
    tokens = clean.passage.tokens
    if first < last:
        return tokens[first].first, tokens[last - 1].last
    place = tokens[first].first if first < len(tokens) else tokens[-1].last if tokens else len(clean.passage.words)
    return place, place
