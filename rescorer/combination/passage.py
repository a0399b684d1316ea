"""Define a passage of the main input with the other recognisers' versions of it."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise

from rescorer.combination.aligner import AlignedWords
from rescorer.combination.made_up import Surroundings
from rescorer.combination.system_output import Word
from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import NormalisedToken, normalised_tokens
from rescorer.core.text.stumbles import MAX_REPEAT_TOKENS, fluent_places, unrepeated_places


@dataclass(eq=False)
class Passage:
    """An utterance of the main input, or a part of a long one. A gap is the position before a token, or at the end."""

    tokens: list[NormalisedToken]
    versions: dict[str, AlignedWords]  # by recogniser, without those that abstain
    words: Sequence[str]  # the written words of the whole utterance
    before: Sequence[str]  # the main input's tokens, perhaps of another utterance
    after: Sequence[str]
    english: bool
    is_cased: bool  # The main input has both capitals and small letters.
    surroundings: Surroundings
    utterance: Utterance
    # Where speakers overlap, `before` and `after` end with the utterance. A reader then sees these beside it.
    overlapping: tuple[Sequence[str], Sequence[str]] = ((), ())
    doubled: Sequence[range] = ()  # Written words that `tokens` leaves out. An utterance's first passage has them all.
    looped: Sequence[range] = ()  # The same, for the extra copies of long loops.
    # What `without_stumbles` has taken out:
    stumble_gaps: Set[int] = frozenset()
    repeated: Set[int] = frozenset()  # the tokens that the main input has more than once
    stumble_counts: Mapping[str, int] = field(default_factory=dict)  # by recogniser
    around_fillers: Mapping[str, Set[tuple[str, str]]] = field(default_factory=dict)  # its tokens on both sides

    @cached_property
    def texts(self) -> list[str]:
        return [token.normalised for token in self.tokens]

    def without_stumbles(self) -> "Passage":
        """Take every recogniser's stumbles out, so that no vote is about a repeat or a filler."""
        kept = fluent_places(self.words, self.tokens, self.english)
        stumble_gaps: set[int] = set()
        repeated: set[int] = set()
        for gap, (previous, place) in enumerate(pairwise([-1, *kept, len(self.tokens)])):
            if dropped := set(self.texts[previous + 1 : place]):
                stumble_gaps.add(gap)
                following = kept[gap : gap + min(len(dropped), MAX_REPEAT_TOKENS)]
                repeated.update(gap + step for step, later in enumerate(following) if self.texts[later] in dropped)
        versions = {name: _fluent_version(version, kept) for name, version in self.versions.items()}
        counts = {name: len(self.versions[name].words) - len(version.words) for name, version in versions.items()}
        tokens = [self.tokens[place] for place in kept]
        fillers = {name: _around_fillers(version.words) for name, version in self.versions.items() if counts[name]}
        return replace(
            self, tokens=tokens, versions=versions, stumble_gaps=stumble_gaps, repeated=repeated,
            stumble_counts=counts, around_fillers=fillers,
        )  # fmt: skip

    def written_range(self, first: int, last: int) -> tuple[int, int]:
        """Map positions between tokens to positions between written words. Stumbles at either end stay outside."""
        tokens = self.tokens
        if first < last:
            return tokens[first].first, tokens[last - 1].last
        place = tokens[first].first if first < len(tokens) else tokens[-1].last if tokens else len(self.words)
        return place, place


def _around_fillers(words: list[Word]) -> set[tuple[str, str]]:
    """Return the pair of tokens around each stumble that is no repeat."""
    fluent = [place for place, word in enumerate(words) if not word.is_stumble]
    return {
        (words[before].normalised, words[after].normalised)
        for before, after in pairwise(fluent)
        if after - before > 1 and words[before + 1].normalised != words[after].normalised
    }


def _fluent_version(version: AlignedWords, kept: list[int]) -> AlignedWords:
    """Drop the recogniser's stumbles, including the repeats that run across its own segments."""
    words = [word for word in version.words if not word.is_stumble]
    if words and words[0].segment is not words[-1].segment:
        words = [words[place] for place in unrepeated_places([word.normalised for word in words])]
    lead = len(set(words).intersection(version.words[: version.lead])) if version.lead else 0
    return AlignedWords(words, bisect_left(kept, version.first), bisect_left(kept, version.last), lead=lead)


def moved_onto(passages: Sequence[Passage], words: list[str]) -> Sequence[Passage]:
    """Make an utterance's passages refer to its words as they are now, which may have changed since their alignment."""
    if not passages or passages[0].words == words:
        return passages
    tokens = normalised_tokens(words, passages[0].english)
    old = [text for passage in passages for text in passage.texts]
    places = aligned_positions(old, [token.normalised for token in tokens])
    places[0], places[-1] = 0, len(tokens)
    offsets = accumulate((len(passage.tokens) for passage in passages), initial=0)
    moved = []
    for passage, (start, end) in zip(passages, pairwise(offsets), strict=True):
        first = places[start] if old else 0
        versions = {
            name: version._replace(
                first=places[start + version.first] - first, last=places[start + version.last] - first
            )
            for name, version in passage.versions.items()
            if old
        }
        moved.append(
            replace(passage, tokens=tokens[first : places[end]], versions=versions, words=words, doubled=(), looped=())
        )
    return moved
