"""Align several recognisers' words for a passage in the slots of a confusion network (Fiscus 1997)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination.aligner import AlignedWords
from rescorer.combination.passage import Passage
from rescorer.combination.system_output import Word
from rescorer.core.text.loops import loop_length

MAIN = ""
MAX_DELETION = 8  # A recogniser that lacks more tokens in a row has missed that part, and abstains.
# Two words in one slot cost the first value, less up to the second for similar spelling. A gap costs 1.
SUBSTITUTION_COST, SIMILARITY_DISCOUNT = 1.4, 0.7
MAX_GROUP_SIZE = 3  # A group's candidates are all the combinations of its sets, so groups are kept small.
LONG_TOKENS = 5  # So many tokens more or fewer are a dropped or an invented stretch, and no mishearing.
CONTEXT_TOKENS = 6
Slot = list[int | None]  # A slot holds the position of each voter's token, or None.


@dataclass(eq=False)
class Disagreement:
    """A stretch of a passage on which the voters do not all agree. The main input is the first voter."""

    passage: Passage
    voters: list[str]
    voter_tokens: list[list[str]]  # in the whole passage
    first: int  # among the main input's tokens
    slots: list[Slot]
    # Its confusion sets, in each of which the voters keep their sides. None of them cuts a written word.
    parts: Sequence["Disagreement"] = ()

    def __post_init__(self) -> None:
        self.wordings = [
            tuple(tokens[place] for place in self.places(voter)) for voter, tokens in enumerate(self.voter_tokens)
        ]
        self.tokens = self.wordings[0]
        self.last = self.first + len(self.tokens)

    def places(self, voter: int) -> list[int]:
        return [place for slot in self.slots if (place := slot[voter]) is not None]

    def words_of(self, voter: int) -> list[Word]:
        return [self.passage.versions[self.voters[voter]].words[place] for place in self.places(voter)]

    def tokens_in(self, slot: Slot) -> list[str | None]:
        return [None if place is None else tokens[place] for tokens, place in zip(self.voter_tokens, slot, strict=True)]

    @property
    def sides(self) -> list[int]:
        """Name each voter's side, by the first voter who has the same words."""
        return list(map(self.wordings.index, self.wordings))

    @cached_property
    def heard(self) -> dict[str, tuple[str, ...]]:
        return dict(zip(self.voters[1:], self.wordings[1:], strict=True))

    @property
    def opponents(self) -> list[str]:
        """List the recognisers that have the main input's words."""
        return [name for name, tokens in self.heard.items() if tokens == self.tokens]

    @cached_property
    def before(self) -> list[str]:
        earlier = self.passage.texts[max(self.first - CONTEXT_TOKENS, 0) : self.first]
        return [*self.passage.before[-CONTEXT_TOKENS:], *earlier][-CONTEXT_TOKENS:]

    @cached_property
    def after(self) -> list[str]:
        return [*self.passage.texts[self.last : self.last + CONTEXT_TOKENS], *self.passage.after[:CONTEXT_TOKENS]][
            :CONTEXT_TOKENS
        ]

    @property
    def written_range(self) -> tuple[int, int]:
        return self.passage.written_range(self.first, self.last)

    def cut(self, slots: range, parts: Sequence["Disagreement"] = ()) -> "Disagreement":
        first = self.first + sum(slot[0] is not None for slot in self.slots[: slots.start])
        own_slots = self.slots[slots.start : slots.stop]
        return Disagreement(self.passage, self.voters, self.voter_tokens, first, own_slots, parts)


def groups_in(region: Disagreement) -> Iterator[Disagreement]:
    """Cut a region into small groups of neighbouring confusion sets, which are decided together."""
    groups: list[list[range]] = []
    for slots in _confusion_sets(region):
        if not groups or groups[-1][-1].stop < slots.start or len(groups[-1]) == MAX_GROUP_SIZE:
            groups.append([])
        groups[-1].append(slots)
    return (region.cut(range(group[0].start, group[-1].stop), list(map(region.cut, group))) for group in groups)


def phrases_in(region: Disagreement) -> Iterator[Disagreement]:
    """Cut a region into phrases, which are runs of confusion sets. A long one goes on across a chance match."""
    phrases: list[list[range]] = []
    for slots in _confusion_sets(region):
        if phrases and (agreed := range(phrases[-1][-1].stop, slots.start)):
            is_long = max(agreed.start - phrases[-1][0].start, len(slots)) >= LONG_TOKENS
            if is_long and len(agreed) == 1:
                phrases[-1].append(agreed)
        if not phrases or phrases[-1][-1].stop < slots.start:
            phrases.append([])
        phrases[-1].append(slots)
    return (region.cut(range(parts[0].start, parts[-1].stop), list(map(region.cut, parts))) for parts in phrases)


def _confusion_sets(region: Disagreement) -> list[range]:
    """Find the runs of slots over which the voters take the same sides, and the same ones have no word."""
    runs: list[range] = []
    previous = None
    for first, last in pairwise(_word_edges(region)):
        part = region.cut(range(first, last))
        stances = part.sides, [not wording for wording in part.wordings]
        if any(part.sides):
            # In other languages a number may be only another way to write a word, so it must not hold others back.
            goes_on = region.passage.english and stances == previous
            runs.append(range(runs.pop().start if goes_on else first, last))
        previous = stances
    return runs


def _word_edges(region: Disagreement) -> list[int]:
    """Find the positions between slots at which no voter is in the middle of a written word."""
    passage, edges, inside = region.passage, [len(region.slots)], [False] * len(region.voters)
    for at in range(len(region.slots) - 1, -1, -1):
        for voter, (name, place) in enumerate(zip(region.voters, region.slots[at], strict=True)):
            if place is not None:
                opens = passage.versions[name].words[place].written if voter else passage.tokens[place].opens
                inside[voter] = not opens
        if not at or not any(inside):
            edges.append(at)
    return edges[::-1]


def regions(passage: Passage, max_shared_deletion: int = MAX_DELETION) -> Iterator[Disagreement]:
    """Find the regions of a passage. Only what lies between agreed pairs of words is aligned in full.

    Where all the other recognisers lack a stretch, that is a vote against it up to `max_shared_deletion` tokens.
    """
    main, versions = passage.texts, passage.versions
    tokens = {name: [word.normalised for word in version.words] for name, version in versions.items()}
    anchors = {name: _anchors(main, tokens[name], version) for name, version in versions.items()}

    def region(parts: dict[str, range]) -> Iterator[Disagreement]:
        whole = [tokens.get(name, main) for name in parts]
        texts = [voter_text[part.start : part.stop] for voter_text, part in zip(whole, parts.values(), strict=True)]
        if any(text != texts[0] for text in texts):
            yield Disagreement(passage, list(parts), whole, parts[MAIN].start, _slots(whole, list(parts.values())))

    leads = {name: range(version.lead) for name, version in versions.items() if version.first == 0}
    yield from region({MAIN: range(0), **leads})
    cuts = [
        cut
        for cut in range(1, len(main))
        if passage.tokens[cut].opens
        and all(cut in anchors[name] or not version.first < cut < version.last for name, version in versions.items())
    ]
    for first, last in zip([0, *cuts], [*cuts, len(main)], strict=True):
        parts = {}
        for name, version in versions.items():
            if version.first <= first and last <= version.last:
                begin = version.lead if first == version.first else anchors[name][first]
                parts[name] = range(begin, len(tokens[name]) if last == version.last else anchors[name][last])
        lacking = {name: last - first - len(part) for name, part in parts.items()}
        if max(lacking.values(), default=0) > MAX_DELETION and not loop_length(main[first:last]):
            most = max_shared_deletion if min(lacking.values()) >= LONG_TOKENS else MAX_DELETION
            parts = {name: part for name, part in parts.items() if lacking[name] <= most}
        yield from region({MAIN: range(first, last), **parts})


def _anchors(main: list[str], other: list[str], version: AlignedWords) -> dict[int, int]:
    """Find the positions between two neighbours that both have, and map the main input's position to the other's."""
    opcodes = Levenshtein.opcodes(main[version.first : version.last], other[version.lead :])
    return {
        version.first + block.a + step: version.lead + block.b + step
        for block in opcodes.as_matching_blocks()
        for step in range(1, block.size)
        if version.words[version.lead + block.b + step].written
    }


def _slots(tokens: list[list[str]], parts: list[range]) -> list[Slot]:
    """Build the slots by aligning each voter in turn to the slots of those before it."""
    slots: list[Slot] = [[place] for place in parts[0]]
    for voter in range(1, len(parts)):
        held = [
            [None if at is None else voter_text[at] for voter_text, at in zip(tokens, slot, strict=False)]
            for slot in slots
        ]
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
