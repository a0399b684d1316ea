"""List the edits to a passage that the other recognisers' words suggest."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from rescorer.combination.confusion_network import LONG_TOKENS, MAX_GROUP_SIZE, Disagreement, phrases_in, regions
from rescorer.combination.passage import Passage
from rescorer.combination.system_output import Word

MIN_MIXTURE_VOTERS = 2  # Words of several recognisers are mixed only where this many agree on each new part.
MAX_INVENTED_TOKENS = 40  # Where all the others lack more, they have missed that part.
MAX_EDITS = 8  # for one disagreement, beginning with those that most recognisers have


class Edit(NamedTuple):
    """One replacement for the main input's tokens."""

    disagreement: Disagreement
    tokens: tuple[str, ...]
    parts: list[list[Word] | range]  # another recogniser's words, or positions of the main input's tokens
    supporters: list[str]  # the recognisers that have all of the new parts
    is_mixture: bool  # No recogniser has exactly these tokens.

    @property
    def added(self) -> int:
        """Count the tokens that the text gains, which is negative if it loses some."""
        return len(self.tokens) - len(self.disagreement.tokens)

    @property
    def new_words(self) -> list[Word]:
        return [word for part in self.parts if isinstance(part, list) for word in part]


def disagreements_in(passage: Passage) -> list[Disagreement]:
    passage_regions = regions(passage, MAX_INVENTED_TOKENS) if passage.versions else ()
    return [phrase for region in passage_regions for phrase in phrases_in(region)]


def edits_for(disagreement: Disagreement) -> list[Edit]:
    edits: dict[tuple[str, ...], Edit] = {}
    for edit in sorted(_combinations(disagreement), key=lambda edit: (edit.is_mixture, -len(edit.supporters))):
        if edit.tokens != disagreement.tokens:
            edits.setdefault(edit.tokens, edit)
    return list(edits.values())[:MAX_EDITS]


def _combinations(disagreement: Disagreement) -> Iterator[Edit]:
    """Take one side in each confusion set. The main input's side is 0."""
    for sides in _choices_of_sides(disagreement):
        taken = list(zip(disagreement.parts, sides, strict=True))
        voters = [_voters_on(part, side) for part, side in taken]
        of_new_parts = [set(on_side) for on_side, side in zip(voters, sides, strict=True) if side]
        is_whole = bool(set(voters[0]).intersection(*voters))
        if not of_new_parts or not is_whole and min(map(len, of_new_parts)) < MIN_MIXTURE_VOTERS:
            continue
        if not is_whole and disagreement.passage.english and _halves_one_wording(disagreement, sides):
            continue
        supporters = set.intersection(*of_new_parts) or min(of_new_parts, key=len)
        names = [disagreement.voters[voter] for voter in sorted(supporters)]
        tokens = tuple(token for part, side in taken for token in part.wordings[side])
        # Of the recognisers that agree, one that writes capitals and punctuation is the best to copy from.
        writer = max(sorted(supporters), key=lambda voter: _richness(disagreement.words_of(voter)))
        parts = [_words_of(part, side, writer) for part, side in taken]
        yield Edit(disagreement, tokens, parts, names, not is_whole)


def _halves_one_wording(disagreement: Disagreement, sides: Sequence[int]) -> bool:
    """Tell whether a join takes a part of what some recognisers agree on, and leaves the part next to it."""
    taken = zip(disagreement.parts, sides, strict=True)
    return any(one.sides == other.sides and side != other_side for (one, side), (other, other_side) in pairwise(taken))


def _choices_of_sides(disagreement: Disagreement) -> Iterable[Sequence[int]]:
    """A short phrase may take any sides. A longer one follows one recogniser, or the majority if nothing was lost."""
    sides = [part.sides for part in disagreement.parts]
    if len(disagreement.slots) - len(disagreement.tokens) >= LONG_TOKENS:
        return zip(*sides, strict=True)
    if len(sides) <= MAX_GROUP_SIZE:
        return product(*(sorted(set(taken)) for taken in sides))
    return [*zip(*sides, strict=True), [max(taken, key=taken.count) for taken in sides]]


def _voters_on(part: Disagreement, side: int) -> Sequence[int]:
    return [voter for voter, taken in enumerate(part.sides) if taken == side]


def _words_of(part: Disagreement, side: int, writer: int) -> list[Word] | range:
    if not side:
        return range(part.first, part.last)
    return part.words_of(writer if part.sides[writer] == side else side)


def _richness(words: list[Word]) -> tuple[bool, int]:
    return bool(words) and words[0].segment.is_cased, sum(word.ends_sentence for word in words)
