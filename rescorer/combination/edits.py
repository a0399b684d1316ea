"""List the edits to a clean passage that the other recognisers' words suggest."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rescorer.combination.clean_passage import CleanPassage
from rescorer.combination.confusion_network import Region, main_place, regions
from rescorer.combination.confusion_sets import ConfusionSet, confusion_groups
from rescorer.combination.system_output import Word

MIN_MIXTURE_VOTERS = 2  # Words of several recognisers are mixed only where this many agree on each new part.
MAX_EDITS = 8  # One disagreement offers at most this many, beginning with those that most recognisers have.
CONTEXT_TOKENS = 6


class Edit(NamedTuple):
    """Holds one replacement for the main input's tokens."""

    tokens: tuple[str, ...]
    parts: list[list[Word] | range]  # A part is another recogniser's words, or positions of the main input's tokens.
    supporters: list[str]  # These recognisers have all of the new parts.
    is_mixture: bool  # No recogniser has exactly these tokens.

    @property
    def new_words(self) -> list[Word]:
        return [word for part in self.parts if isinstance(part, list) for word in part]


class Disagreement(NamedTuple):
    """Holds the main input's tokens first:last, and what the other recognisers have in their place."""

    first: int
    last: int
    tokens: tuple[str, ...]
    before: list[str]
    after: list[str]
    heard: dict[str, tuple[str, ...]]  # Recognisers that abstain are left out.
    edits: list[Edit]

    @property
    def opponents(self) -> list[str]:
        """List the recognisers that have the main input's words."""
        return [name for name, tokens in self.heard.items() if tokens == self.tokens]


def disagreements(clean: CleanPassage) -> list[Disagreement]:
    passage = clean.passage
    found = regions(passage) if passage.versions else ()
    return [_disagreement(clean, region, group) for region in found for group in confusion_groups(region, passage)]


def _disagreement(clean: CleanPassage, region: Region, group: list[ConfusionSet]) -> Disagreement:
    first, last = main_place(region, group[0].first), main_place(region, group[-1].last)
    slots = region.slots[group[0].first : group[-1].last]
    heard = {
        name: tuple(tokens[place] for slot in slots if (place := slot[voter]) is not None)
        for voter, (name, tokens) in enumerate(zip(region.voters, region.tokens, strict=True))
        if voter
    }
    own = tuple(clean.texts[first:last])
    edits: dict[tuple[str, ...], Edit] = {}
    for edit in sorted(_edits(clean, region, group), key=lambda edit: (edit.is_mixture, -len(edit.supporters))):
        if edit.tokens != own:
            edits.setdefault(edit.tokens, edit)
    before = [*clean.passage.before, *clean.texts[max(first - CONTEXT_TOKENS, 0) : first]][-CONTEXT_TOKENS:]
    after = [*clean.texts[last : last + CONTEXT_TOKENS], *clean.passage.after][:CONTEXT_TOKENS]
    return Disagreement(first, last, own, before, after, heard, list(edits.values())[:MAX_EDITS])


def _edits(clean: CleanPassage, region: Region, group: list[ConfusionSet]) -> Iterator[Edit]:
    """Take one side in each confusion set. A side is named by the first voter who has it, and the main input is 0."""
    for sides in product(*(sorted(set(own.alternatives)) for own in group)):
        voters = [
            {voter for voter, side in enumerate(own.alternatives) if side == taken}
            for own, taken in zip(group, sides, strict=True)
        ]
        of_new_parts = [own for own, side in zip(voters, sides, strict=True) if side]
        whole = set.intersection(*voters)
        if not of_new_parts or not whole and min(map(len, of_new_parts)) < MIN_MIXTURE_VOTERS:
            continue
        parts = [_part(clean, region, own, side) for own, side in zip(group, sides, strict=True)]
        supporters = set.intersection(*of_new_parts) or min(of_new_parts, key=len)
        names = [region.voters[voter] for voter in sorted(supporters)]
        yield Edit(tuple(token for part in parts for token in _tokens(clean, part)), parts, names, not whole)


def _part(clean: CleanPassage, region: Region, confusion_set: ConfusionSet, side: int) -> list[Word] | range:
    if not side:
        return range(main_place(region, confusion_set.first), main_place(region, confusion_set.last))
    slots = region.slots[confusion_set.first : confusion_set.last]
    options = [
        [clean.passage.versions[name].words[place] for slot in slots if (place := slot[voter]) is not None]
        for voter, name in enumerate(region.voters)
        if confusion_set.alternatives[voter] == side
    ]
    # Of the recognisers that agree, one that writes capitals and punctuation is the best to copy from.
    return max(options, key=lambda words: bool(words) and words[0].segment.is_cased)


def _tokens(clean: CleanPassage, part: list[Word] | range) -> Sequence[str]:
    return clean.texts[part.start : part.stop] if isinstance(part, range) else [word.normalised for word in part]
