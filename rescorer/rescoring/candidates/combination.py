"""Offer other recognisers' words as candidates, wherever they differ from the main input's."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.combination.confusion_network import MAIN, Disagreement, groups_in, regions
from rescorer.combination.fluency import NEIGHBOURS, Fluency, MeetingWords
from rescorer.combination.passage import Passage
from rescorer.combination.style import Style
from rescorer.combination.votes import ReliabilityEstimator, SystemReliability, Votes, slot_votes, summed
from rescorer.core.records import TimeSpan
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)

MAX_CANDIDATES = 16  # Per confusion set. Each recogniser's own words always count among them.
SILENCE = (
    0.5  # A vote for no word counts this much in the rough score, because recognisers delete more than they insert.
)
FEW_TOKENS = 4
MAX_FEATURE_TOKENS = 2  # Longer candidates are not told apart by their length.


class Agreement(NamedTuple):
    """Holds the evidence on a candidate as a whole."""

    block_support: float  # The support, summed over its blocks.
    empty_blocks: float
    whole_support: float  # The share of the recognisers that have exactly these words.
    recombined: float  # No recogniser has exactly these words.
    letter_distance: float  # The distance from the voters' words.
    respaced: float  # The main input's letters, cut into other words.
    long_and_lone: float  # The number of added tokens beyond a few, times the share that does not have them.
    changes_among_few: float  # 1 over the voters' weight, unless these are the main input's words.


class _Alternative(NamedTuple):
    """Holds the words that some voters have in one block."""

    voters: frozenset[int]
    tokens: Sequence[str]
    written: list[str]
    times: list[TimeSpan] | None
    votes: Votes
    slots: int


class Combination(CandidateGenerator):
    """Seeks every spoken word, which is the verbatim style."""

    evidence = (*Votes._fields, *Agreement._fields, *Fluency._fields)

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._reliability, self._style, self._meeting_words = ReliabilityEstimator(), Style(), MeetingWords()

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        spans = []
        for passage in current.passages:
            self._style.learn(current.words, passage.tokens, passage.english)
            passage_regions = list(regions(passage)) if passage.versions else []
            self._reliability.count_passage([MAIN, *passage.versions], len(passage.tokens))
            for region in passage_regions:
                self._reliability.count_slots(region.voters, list(map(region.tokens_in, region.slots)))
            for region in passage_regions:
                reliabilities = self._reliability.reliabilities(region.voters)
                spans += [self._span_of(current, group, reliabilities) for group in groups_in(region)]
            self._meeting_words.learn(_rough_consensus(passage, passage_regions))
        return [span for span in spans if len(span.candidates) > 1]

    def _span_of(self, current: CurrentHypothesis, group: Disagreement, reliabilities: list[SystemReliability]) -> Span:
        places = [*(part.first for part in group.parts), group.last]
        edges = _written_edges(group.passage, places, len(current.words))
        alternatives = [
            list(self._alternatives(part, current.words[first:last], reliabilities))
            for part, first, last in zip(group.parts, edges, edges[1:], strict=False)
        ]
        main = group.passage.texts
        before, after = main[max(group.first - NEIGHBOURS, 0) : group.first], main[group.last : group.last + NEIGHBOURS]
        letters = list(map("".join, group.wordings))
        candidates: dict[tuple[str, ...], Candidate] = {}
        for path in sorted(product(*alternatives), key=_rough_score, reverse=True)[
            : max(MAX_CANDIDATES, len(reliabilities))
        ]:
            tokens = tuple(token for alternative in path for token in alternative.tokens)
            if tokens not in candidates:
                evidence = (
                    *summed([alternative.votes for alternative in path]),
                    *_agreement(path, reliabilities, letters, len(group.tokens)),
                    *self._meeting_words.fluency(before, tokens, after),
                )
                sparse_features = _sparse_features(path, group.voters, tokens, group.tokens)
                candidates[tokens] = _candidate(path, group.voters, evidence, sparse_features)
        return Span(edges[0], edges[-1], list(candidates.values()))

    def _alternatives(
        self, part: Disagreement, main_words: list[str], reliabilities: list[SystemReliability]
    ) -> Iterator[_Alternative]:
        for side in sorted(set(part.sides)):
            written, times = self._style.written(part.words_of(side)) if side else (main_words, None)
            votes = [slot_votes(said, said[side], reliabilities) for said in map(part.tokens_in, part.slots)]
            voters = frozenset(voter for voter, taken in enumerate(part.sides) if taken == side)
            yield _Alternative(voters, part.wordings[side], written, times, summed(votes), len(part.slots))


def _written_edges(passage: Passage, places: list[int], words: int) -> list[int]:
    """Map positions between tokens to positions between written words. Fillers at either end stay outside."""
    tokens = passage.tokens
    end = tokens[-1].last if tokens else words
    edges = [tokens[place].first if place < len(tokens) else end for place in places]
    return [min(edge, tokens[places[-1] - 1].last) for edge in edges] if places[0] < places[-1] else edges


def _whole_voters(path: Sequence[_Alternative]) -> frozenset[int]:
    return frozenset.intersection(*(alternative.voters for alternative in path))


def _supporters(path: Sequence[_Alternative]) -> frozenset[int]:
    """Name the other recognisers that have these words, or else a part of them that is not the main input's."""
    in_part = frozenset(voter for alternative in path if 0 not in alternative.voters for voter in alternative.voters)
    return _whole_voters(path) - {0} or in_part


def _rough_score(path: Sequence[_Alternative]) -> tuple[bool, bool, float]:
    """Rank the main input's words first, then each other recogniser's, then mixtures by a rough count."""
    voters = _whole_voters(path)
    return (
        0 in voters,
        bool(voters),
        sum(alternative.votes.support + SILENCE * alternative.votes.silence for alternative in path),
    )


def _agreement(
    path: Sequence[_Alternative], reliabilities: list[SystemReliability], letters: list[str], main_tokens: int
) -> Agreement:
    weights = [reliability.weight for reliability in reliabilities]
    shares = [weight / sum(weights) for weight in weights]
    added = sum(len(alternative.tokens) for alternative in path) - main_tokens
    voters, joined = _whole_voters(path), "".join(token for alternative in path for token in alternative.tokens)
    changes = 0 not in voters
    return Agreement(
        block_support=sum(shares[voter] for alternative in path for voter in alternative.voters),
        empty_blocks=sum(not alternative.tokens for alternative in path),
        whole_support=sum(shares[voter] for voter in voters),
        recombined=not voters,
        respaced=changes and joined == letters[0],
        long_and_lone=max(added - FEW_TOKENS, 0) * (1 - sum(shares[voter] for voter in voters)),
        changes_among_few=changes / sum(weights),
        letter_distance=sum(
            share * Levenshtein.distance(joined, other) ** 0.5 for share, other in zip(shares, letters, strict=True)
        ),
    )


def _sparse_features(
    path: Sequence[_Alternative], names: list[str], tokens: Sequence[str], main: Sequence[str]
) -> list[str]:
    """Name who has these words, and the words that each recogniser writes or leaves out here."""
    supporters, text = sorted(names[voter] for voter in _whole_voters(path)), " ".join(tokens)
    lengths = f"{min(len(tokens), MAX_FEATURE_TOKENS)} for {min(len(main), MAX_FEATURE_TOKENS)}"
    sparse_features = [f"only {supporters}", f"only {supporters} with {lengths}", f"{text} | for | {' '.join(main)}"]
    sparse_features += [fact for name in supporters for fact in (f"{name} | agrees", f"{name} | writes | {text}")]
    for alternative in path:
        for voter in alternative.voters:
            sparse_features += [f"{names[voter]} | has a word"] * len(alternative.tokens)
            sparse_features += [f"{names[voter]} | has none"] * (alternative.slots - len(alternative.tokens))
    return sparse_features


def _candidate(
    path: Sequence[_Alternative], names: list[str], evidence: Sequence[float], sparse_features: list[str]
) -> Candidate:
    words = [word for alternative in path for word in alternative.written]
    times = [span for alternative in path for span in alternative.times or ()]
    source = ", ".join(names[voter] for voter in sorted(_supporters(path)))
    return Candidate(words, source, evidence, sparse_features, times if len(times) == len(words) else None)


def _rough_consensus(passage: Passage, passage_regions: list[Disagreement]) -> list[str]:
    """Choose words by a plain count, so that what the meeting is taken to have said does not depend on the weights."""
    tokens, main, done = [], passage.texts, 0
    for region in passage_regions:
        tokens += main[done : region.first]
        for said in map(region.tokens_in, region.slots):
            counts = [said.count(word) * (SILENCE if word is None else 1) for word in said]
            tokens += filter(None, [said[counts.index(max(counts))]])
        done = region.last
    return tokens + main[done:]
