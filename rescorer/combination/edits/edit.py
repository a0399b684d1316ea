"""List the edits to a passage that the other recognisers' words suggest."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rescorer.combination.confusion_network import Disagreement, groups_in, regions
from rescorer.combination.passage import Passage
from rescorer.combination.system_output import Word

MIN_MIXTURE_VOTERS = 2  # Words of several recognisers are mixed only where this many agree on each new part.
MAX_EDITS = 8  # for one disagreement, beginning with those that most recognisers have


class Edit(NamedTuple):
    """One replacement for the main input's tokens."""

    disagreement: Disagreement
    tokens: tuple[str, ...]
    parts: list[list[Word] | range]  # another recogniser's words, or positions of the main input's tokens
    supporters: list[str]  # the recognisers that have all of the new parts
    is_mixture: bool  # No recogniser has exactly these tokens.

    @property
    def new_words(self) -> list[Word]:
        return [word for part in self.parts if isinstance(part, list) for word in part]


def disagreements_in(passage: Passage) -> list[Disagreement]:
    return [group for region in regions(passage) for group in groups_in(region)] if passage.versions else []


def edits_for(disagreement: Disagreement) -> list[Edit]:
    edits: dict[tuple[str, ...], Edit] = {}
    for edit in sorted(_combinations(disagreement), key=lambda edit: (edit.is_mixture, -len(edit.supporters))):
        if edit.tokens != disagreement.tokens:
            edits.setdefault(edit.tokens, edit)
    return list(edits.values())[:MAX_EDITS]


def _combinations(disagreement: Disagreement) -> Iterator[Edit]:
    """Take one side in each confusion set. The main input's side is 0."""
    for sides in product(*(sorted(set(part.sides)) for part in disagreement.parts)):
        taken = list(zip(disagreement.parts, sides, strict=True))
        voters = [_voters_on(part, side) for part, side in taken]
        of_new_parts = [set(on_side) for on_side, side in zip(voters, sides, strict=True) if side]
        is_whole = bool(set(voters[0]).intersection(*voters))
        if not of_new_parts or not is_whole and min(map(len, of_new_parts)) < MIN_MIXTURE_VOTERS:
            continue
        supporters = set.intersection(*of_new_parts) or min(of_new_parts, key=len)
        names = [disagreement.voters[voter] for voter in sorted(supporters)]
        tokens = tuple(token for part, side in taken for token in part.wordings[side])
        yield Edit(disagreement, tokens, [_words_of(part, side) for part, side in taken], names, not is_whole)


def _voters_on(part: Disagreement, side: int) -> Sequence[int]:
    return [voter for voter, taken in enumerate(part.sides) if taken == side]


def _words_of(part: Disagreement, side: int) -> list[Word] | range:
    if not side:
        return range(part.first, part.last)
    # Of the recognisers that agree, one that writes capitals and punctuation is the best to copy from.
    return max(map(part.words_of, _voters_on(part, side)), key=lambda words: bool(words) and words[0].segment.is_cased)
