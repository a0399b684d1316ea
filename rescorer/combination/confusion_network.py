"""Align several recognisers' words for a passage in the slots of a confusion network (Fiscus 1997)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination.aligner import AlignedWords
from rescorer.combination.loops import loop_length
from rescorer.combination.secondary import Passage

MAIN = ""  # This is the main input's name among the voters.
MAX_DELETION = 8  # A recogniser that lacks more tokens in a row has missed that part, and abstains.
# Two words in one slot cost the first value, less up to the second for similar spelling. A gap costs 1.
SUBSTITUTION_COST, SIMILARITY_DISCOUNT = 1.4, 0.7
Slot = list[int | None]  # A slot holds the position of each voter's token, or None.


class Region(NamedTuple):
    """Holds a part of a passage on which the voters do not all agree. The main input is the first voter."""

    voters: list[str]
    tokens: list[list[str]]  # These are each voter's tokens in the whole passage.
    first: int  # The region starts at this token of the main input.
    slots: list[Slot]

    def words(self, slot: Slot) -> list[str | None]:
        return [None if place is None else tokens[place] for tokens, place in zip(self.tokens, slot, strict=True)]


def main_place(region: Region, slot: int) -> int:
    """Find the main input's token at or after a slot."""
    return region.first + sum(main is not None for main, *_ in region.slots[:slot])


def regions(passage: Passage) -> Iterator[Region]:
    """Find the regions of a passage. Only what lies between agreed pairs of words is aligned in full."""
    main, versions = [token.normalised for token in passage.tokens], passage.versions
    tokens = {name: [word.normalised for word in found.words] for name, found in versions.items()}
    anchors = {name: _anchors(main, tokens[name], found) for name, found in versions.items()}
    cuts = [
        cut
        for cut in range(1, len(main))
        if passage.tokens[cut].opens
        and all(cut in anchors[name] or not found.first < cut < found.last for name, found in versions.items())
    ]
    for first, last in zip([0, *cuts], [*cuts, len(main)], strict=True):
        parts = {MAIN: range(first, last)}
        for name, found in versions.items():
            if found.first <= first and last <= found.last:
                begin = 0 if first == found.first else anchors[name][first]
                end = len(tokens[name]) if last == found.last else anchors[name][last]
                if last - first - (end - begin) <= MAX_DELETION or loop_length(main[first:last]):
                    parts[name] = range(begin, end)
        whole = [tokens.get(name, main) for name in parts]
        texts = [own[part.start : part.stop] for own, part in zip(whole, parts.values(), strict=True)]
        if any(text != texts[0] for text in texts):
            yield Region(list(parts), whole, first, _slots(whole, list(parts.values())))


def _anchors(main: list[str], other: list[str], found: AlignedWords) -> dict[int, int]:
    """Find the positions between two neighbours that both have, and map the main input's position to the other's."""
    return {
        found.first + block.a + step: block.b + step
        for block in Levenshtein.opcodes(main[found.first : found.last], other).as_matching_blocks()
        for step in range(1, block.size)
        if found.words[block.b + step].written
    }


def _slots(tokens: list[list[str]], parts: list[range]) -> list[Slot]:
    """Build the slots by aligning each voter in turn to the slots of those before it."""
    slots: list[Slot] = [[place] for place in parts[0]]
    for voter in range(1, len(parts)):
        held = [[None if at is None else own[at] for own, at in zip(tokens, slot, strict=False)] for slot in slots]
        part, nobody = parts[voter], [None] * voter
        steps = _aligned(held, tokens[voter][part.start : part.stop])
        slots = [[*(nobody if i is None else slots[i]), None if j is None else part[j]] for i, j in steps]
    return slots


@lru_cache(maxsize=1 << 16)
def _cost(held: str | None, word: str) -> float:
    return (
        0.0
        if held == word
        else 1.0
        if held is None
        else SUBSTITUTION_COST - SIMILARITY_DISCOUNT * Indel.normalized_similarity(held, word)
    )


def _aligned(held: Sequence[Sequence[str | None]], words: Sequence[str]) -> list[tuple[int | None, int | None]]:
    """Pair slots with words. A step costs the mean of its cost against the slot's nearest and average voter."""
    # A cell holds its cost, and whether its step used a slot and a word.
    rows = [[(float(j), False, True) for j in range(len(words) + 1)]]
    for slot in held:
        gaps = slot.count(None)
        skipping = (1 - gaps / len(slot) + (not gaps)) / 2
        above = [cost for cost, _, _ in rows[-1]]
        cost, row = above[0] + skipping, [(above[0] + skipping, True, False)]
        for j, word in enumerate(words):
            costs = [_cost(other, word) for other in slot]
            both = above[j] + (sum(costs) / len(costs) + min(costs)) / 2
            slot_alone, word_alone = above[j + 1] + skipping, cost + 1
            cost = min(both, slot_alone, word_alone)
            row.append((cost, cost in (both, slot_alone), cost == both or cost != slot_alone))
        rows.append(row)
    steps, i, j = [], len(held), len(words)
    while i or j:
        _, used_slot, used_word = rows[i][j]
        i, j = i - used_slot, j - used_word
        steps.append((i if used_slot else None, j if used_word else None))
    return steps[::-1]
