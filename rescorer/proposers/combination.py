"""Other recognisers' words as candidates, wherever they differ from the main input's."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.model.weights import Weights
from rescorer.proposers.combination_defaults import BLEND, DEFAULTS
from rescorer.proposers.disputes import Block, disputes
from rescorer.proposers.fluency import NEIGHBOURS, Fluency, MeetingWords
from rescorer.proposers.network import MAIN, Region, regions
from rescorer.proposers.protocol import Draft, Knowledge, Proposal, Proposer, Stretch
from rescorer.proposers.reliability import Reliability, Standing
from rescorer.proposers.style import Style
from rescorer.proposers.votes import Votes, slot_votes, summed
from rescorer.recognisers.others import Passage
from rescorer.records import Span

MOST_PROPOSALS = 16  # for one dispute; each recogniser's own words always count among them
SILENCE = (
    0.5  # a vote for no word against a vote for a word, in the rough count; recognisers omit more than they invent
)
FEW_TOKENS = 4
LONGEST_HABIT = 2  # tokens, past which lengths are not told apart


class Agreement(NamedTuple):
    """The evidence on a candidate as a whole."""

    block_support: float  # summed over its blocks
    empty_blocks: float
    whole_support: float  # the share that has just these words
    recombined: float  # nobody has just these words
    letter_distance: float  # from the voters' words
    respaced: float  # the main input's letters, cut into other words
    long_and_lone: float  # tokens past a few that it adds, by the share that does not have them
    changes_among_few: float  # 1 over the voters' weight, unless these are the main input's words


class _Side(NamedTuple):
    """Those voters' words in one block."""

    voters: frozenset[int]
    keys: list[str]
    written: list[str]
    times: list[Span] | None
    votes: Votes
    slots: int


class Combination(Proposer):
    name, cause, by_recogniser = "combination", "heard by {}", True
    evidence = (*Votes._fields, *Agreement._fields, *Fluency._fields)
    defaults, blend = DEFAULTS, BLEND

    def __init__(self, knowledge: Knowledge) -> None:
        self._reliability, self._style, self._meeting_words = Reliability(), Style(), MeetingWords()

    def suits(self, weights: Weights, draft: Draft) -> bool:
        """Habits hold only among the same recognisers. Live, the main input may have no name."""
        (main, *others), (tuned_main, *tuned_others) = draft.sources, weights.sources
        return set(others) == set(tuned_others) and (main == tuned_main or MAIN in (main, tuned_main))

    def propose(self, draft: Draft) -> list[Stretch]:
        stretches = []
        for passage in draft.passages:
            self._style.learn(draft.words, passage.tokens)
            found = list(regions(passage)) if passage.versions else []
            self._reliability.count_passage([MAIN, *passage.versions], len(passage.tokens))
            for region in found:
                self._reliability.count_slots(region.voters, [region.words(slot) for slot in region.slots])
            for region in found:
                standings = self._reliability.standings(region.voters)
                stretches += [
                    self._stretch(draft, passage, region, blocks, standings) for blocks in disputes(region, passage)
                ]
            self._meeting_words.learn(_rough_consensus(passage, found))
        return [stretch for stretch in stretches if len(stretch.proposals) > 1]

    def _stretch(
        self, draft: Draft, passage: Passage, region: Region, blocks: list[Block], standings: list[Standing]
    ) -> Stretch:
        places = [_main_place(region, slot) for slot in (*(block.first for block in blocks), blocks[-1].last)]
        edges = _written_edges(passage, places, len(draft.words))
        sides = [
            list(self._sides(passage, region, block, draft.words[first:last], standings))
            for block, first, last in zip(blocks, edges, edges[1:], strict=False)
        ]
        main = region.keys[0]
        before, after = main[max(places[0] - NEIGHBOURS, 0) : places[0]], main[places[-1] : places[-1] + NEIGHBOURS]
        letters = [
            "".join(key for options in sides for side in options if voter in side.voters for key in side.keys)
            for voter in range(len(standings))
        ]
        proposals: dict[tuple[str, ...], Proposal] = {}
        for path in sorted(product(*sides), key=_promise, reverse=True)[: max(MOST_PROPOSALS, len(standings))]:
            keys = tuple(key for side in path for key in side.keys)
            if keys not in proposals:
                evidence = (
                    *summed([side.votes for side in path]),
                    *_agreement(path, standings, letters, places[-1] - places[0]),
                    *self._meeting_words.fluency(before, keys, after),
                )
                habits = _habits(path, region.voters, keys, main[places[0] : places[-1]])
                proposals[keys] = _proposal(path, region.voters, evidence, habits)
        return Stretch(edges[0], edges[-1], list(proposals.values()))

    def _sides(
        self, passage: Passage, region: Region, block: Block, own: list[str], standings: list[Standing]
    ) -> Iterator[_Side]:
        slots = region.slots[block.first : block.last]
        for voter in sorted(set(block.sides)):
            places = [place for slot in slots if (place := slot[voter]) is not None]
            written, times = own, None
            if voter:
                words = passage.versions[region.voters[voter]].words
                written, times = self._style.written([words[place] for place in places])
            votes = [slot_votes(said, said[voter], standings) for said in map(region.words, slots)]
            voters = frozenset(i for i, side in enumerate(block.sides) if side == voter)
            yield _Side(
                voters, [region.keys[voter][place] for place in places], written, times, summed(votes), len(slots)
            )


def _main_place(region: Region, slot: int) -> int:
    """The main input's token at or after a slot."""
    return region.first + sum(main is not None for main, *_ in region.slots[:slot])


def _written_edges(passage: Passage, places: list[int], words: int) -> list[int]:
    """Places between tokens as places between written words. Fillers at either end stay outside."""
    tokens = passage.tokens
    end = tokens[-1].last if tokens else words
    edges = [tokens[place].first if place < len(tokens) else end for place in places]
    return [min(edge, tokens[places[-1] - 1].last) for edge in edges] if places[0] < places[-1] else edges


def _whole_voters(path: Sequence[_Side]) -> frozenset[int]:
    return frozenset.intersection(*(side.voters for side in path))


def _backers(path: Sequence[_Side]) -> frozenset[int]:
    """The other recognisers that have these words, or else a part that is not the main input's."""
    in_part = frozenset(voter for side in path if 0 not in side.voters for voter in side.voters)
    return _whole_voters(path) - {0} or in_part


def _promise(path: Sequence[_Side]) -> tuple[bool, bool, float]:
    """The main input's words, then each other recogniser's, then mixtures by a rough count."""
    voters = _whole_voters(path)
    return 0 in voters, bool(voters), sum(side.votes.support + SILENCE * side.votes.silence for side in path)


def _agreement(path: Sequence[_Side], standings: list[Standing], letters: list[str], main_tokens: int) -> Agreement:
    weights = [standing.weight for standing in standings]
    shares = [weight / sum(weights) for weight in weights]
    added = sum(len(side.keys) for side in path) - main_tokens
    voters, own = _whole_voters(path), "".join(key for side in path for key in side.keys)
    changes = 0 not in voters
    return Agreement(
        block_support=sum(shares[voter] for side in path for voter in side.voters),
        empty_blocks=sum(not side.keys for side in path),
        whole_support=sum(shares[voter] for voter in voters),
        recombined=not voters,
        respaced=changes and own == letters[0],
        long_and_lone=max(added - FEW_TOKENS, 0) * (1 - sum(shares[voter] for voter in voters)),
        changes_among_few=changes / sum(weights),
        letter_distance=sum(
            share * Levenshtein.distance(own, other) ** 0.5 for share, other in zip(shares, letters, strict=True)
        ),
    )


def _habits(path: Sequence[_Side], names: list[str], keys: Sequence[str], main: Sequence[str]) -> list[str]:
    """Who has these words, and what each is given to writing or leaving out."""
    backers, text = sorted(names[voter] for voter in _whole_voters(path)), " ".join(keys)
    lengths = f"{min(len(keys), LONGEST_HABIT)} for {min(len(main), LONGEST_HABIT)}"
    habits = [f"only {backers}", f"only {backers} with {lengths}", f"{text} | for | {' '.join(main)}"]
    habits += [habit for name in backers for habit in (f"{name} | agrees", f"{name} | writes | {text}")]
    for side in path:
        for voter in side.voters:
            habits += [f"{names[voter]} | has a word"] * len(side.keys)
            habits += [f"{names[voter]} | has none"] * (side.slots - len(side.keys))
    return habits


def _proposal(path: Sequence[_Side], names: list[str], evidence: Sequence[float], habits: list[str]) -> Proposal:
    words = [word for side in path for word in side.written]
    times = [span for side in path for span in side.times or ()]
    source = ", ".join(names[voter] for voter in sorted(_backers(path)))
    return Proposal(words, source, evidence, habits, times if len(times) == len(words) else None)


def _rough_consensus(passage: Passage, found: list[Region]) -> list[str]:
    """By a plain count, so that what the meeting is taken to have said does not depend on the weights."""
    keys, main, done = [], [token.key for token in passage.tokens], 0
    for region in found:
        keys += main[done : region.first]
        for said in map(region.words, region.slots):
            counts = [said.count(word) * (SILENCE if word is None else 1) for word in said]
            keys += filter(None, [said[counts.index(max(counts))]])
        done = _main_place(region, len(region.slots))
    return keys + main[done:]
