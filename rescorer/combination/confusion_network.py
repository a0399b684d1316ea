"""A confusion network: several recognisers' words for a passage, lined up in slots (Fiscus 1997)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination.aligner import AlignedWords
from rescorer.combination.loops import loop_length
from rescorer.combination.secondary import Passage

MAIN = ""  # the main input's name among the voters
MAX_DELETION = 8  # tokens; a recogniser that lacks more of the main input's has missed the stretch, and abstains
UNLIKE, LIKENESS = 1.4, 0.7  # the cost of two words in one slot, less so much for alike spelling; a gap costs 1
Slot = list[int | None]  # by voter: the place of its token, or None


class Region(NamedTuple):
    """A part of a passage on which the voters do not all agree. The main input is the first voter."""

    voters: list[str]
    tokens: list[list[str]]  # by voter: its tokens in the whole passage
    first: int  # the main input's token at which the region starts
    slots: list[Slot]

    def words(self, slot: Slot) -> list[str | None]:
        return [None if place is None else tokens[place] for tokens, place in zip(self.tokens, slot, strict=True)]


def regions(passage: Passage) -> Iterator[Region]:
    """Only what lies between agreed pairs of words is aligned in full."""
    main, versions = [token.normalised for token in passage.tokens], passage.versions
    tokens = {name: [word.normalised for word in found.words] for name, found in versions.items()}
    joints = {name: _joints(main, tokens[name], found) for name, found in versions.items()}
    cuts = [
        cut
        for cut in range(1, len(main))
        if passage.tokens[cut].opens
        and all(cut in joints[name] or not found.first < cut < found.last for name, found in versions.items())
    ]
    for first, last in zip([0, *cuts], [*cuts, len(main)], strict=True):
        parts = {MAIN: range(first, last)}
        for name, found in versions.items():
            if found.first <= first and last <= found.last:
                begin = 0 if first == found.first else joints[name][first]
                end = len(tokens[name]) if last == found.last else joints[name][last]
                if last - first - (end - begin) <= MAX_DELETION or loop_length(main[first:last]):
                    parts[name] = range(begin, end)
        whole = [tokens.get(name, main) for name in parts]
        texts = [own[part.start : part.stop] for own, part in zip(whole, parts.values(), strict=True)]
        if any(text != texts[0] for text in texts):
            yield Region(list(parts), whole, first, _slots(whole, list(parts.values())))


def _joints(main: list[str], other: list[str], found: AlignedWords) -> dict[int, int]:
    """The places between two neighbours that both have, as the main input's place and the other's."""
    return {
        found.first + block.a + step: block.b + step
        for block in Levenshtein.opcodes(main[found.first : found.last], other).as_matching_blocks()
        for step in range(1, block.size)
        if found.words[block.b + step].written
    }


def _slots(tokens: list[list[str]], parts: list[range]) -> list[Slot]:
    """Each voter in turn is aligned to the slots of those before it."""
    slots: list[Slot] = [[place] for place in parts[0]]
    for voter in range(1, len(parts)):
        held = [[None if at is None else own[at] for own, at in zip(tokens, slot, strict=False)] for slot in slots]
        part, nobody = parts[voter], [None] * voter
        steps = _aligned(held, tokens[voter][part.start : part.stop])
        slots = [[*(nobody if i is None else slots[i]), None if j is None else part[j]] for i, j in steps]
    return slots


@lru_cache(maxsize=1 << 16)
def _cost(held: str | None, word: str) -> float:
    return 0.0 if held == word else 1.0 if held is None else UNLIKE - LIKENESS * Indel.normalized_similarity(held, word)


def _aligned(held: Sequence[Sequence[str | None]], words: Sequence[str]) -> list[tuple[int | None, int | None]]:
    """Pairs of a slot and a word. A step costs the mean of its cost against the slot's nearest and average voter."""
    rows = [[(float(j), False, True) for j in range(len(words) + 1)]]  # cost; whether a slot, and a word, was used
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
