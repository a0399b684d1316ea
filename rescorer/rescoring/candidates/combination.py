"""Offer other recognisers' words as candidates, wherever they differ from the main input's."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.combination.confusion_network import MAIN, Region, main_place, regions
from rescorer.combination.confusion_sets import ConfusionSet, confusion_groups
from rescorer.combination.fluency import NEIGHBOURS, Fluency, MeetingWords
from rescorer.combination.reliability import ReliabilityEstimator, SystemReliability
from rescorer.combination.secondary import Passage
from rescorer.combination.style import Style
from rescorer.combination.votes import Votes, slot_votes, summed
from rescorer.core.records import TimeSpan
from rescorer.lm.weights import Weights
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)

MAX_CANDIDATES = 16  # This applies to one confusion set. Each recogniser's own words always count among them.
SILENCE = (
    0.5  # A vote for no word counts this much in the rough score, because recognisers delete more than they insert.
)
FEW_TOKENS = 4
MAX_FEATURE_TOKENS = 2  # Longer candidates are not told apart by their length.


class Agreement(NamedTuple):
    """Holds the evidence on a candidate as a whole."""

    block_support: float  # This is the support, summed over its blocks.
    empty_blocks: float
    whole_support: float  # This share of the recognisers has exactly these words.
    recombined: float  # No recogniser has exactly these words.
    letter_distance: float  # This is the distance from the voters' words.
    respaced: float  # These are the main input's letters, cut into other words.
    long_and_lone: float  # This is the number of added tokens beyond a few, times the share that does not have them.
    changes_among_few: float  # This is 1 over the voters' weight, unless these are the main input's words.


class _Alternative(NamedTuple):
    """Holds the words that some voters have in one block."""

    voters: frozenset[int]
    tokens: list[str]
    written: list[str]
    times: list[TimeSpan] | None
    votes: Votes
    slots: int


class RecogniserGenerator(CandidateGenerator):
    """Offers other recognisers' words, in either style."""

    cause, counted_as = "heard by {}", "from other recognisers"
    by_recogniser = True

    def suits(self, weights: Weights, current: CurrentHypothesis) -> bool:
        """Accept tuned weights only for the same recognisers. Live, the main input may have no name."""
        (main, *others), (tuned_main, *tuned_others) = current.sources, weights.sources
        return set(others) == set(tuned_others) and (main == tuned_main or MAIN in (main, tuned_main))


class Combination(RecogniserGenerator):
    """Seeks every spoken word, which is the verbatim style."""

    name = "combination"
    evidence = (*Votes._fields, *Agreement._fields, *Fluency._fields)
    defaults, neural_weights = default_weights.weights(name), default_weights.neural_weights(name)

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._reliability, self._style, self._meeting_words = ReliabilityEstimator(), Style(), MeetingWords()

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        spans = []
        for passage in current.passages:
            self._style.learn(current.words, passage.tokens, passage.english)
            found = list(regions(passage)) if passage.versions else []
            self._reliability.count_passage([MAIN, *passage.versions], len(passage.tokens))
            for region in found:
                self._reliability.count_slots(region.voters, [region.words(slot) for slot in region.slots])
            for region in found:
                reliabilities = self._reliability.reliabilities(region.voters)
                spans += [
                    self._span_of(current, passage, region, confusion_sets, reliabilities)
                    for confusion_sets in confusion_groups(region, passage)
                ]
            self._meeting_words.learn(_rough_consensus(passage, found))
        return [span for span in spans if len(span.candidates) > 1]

    def _span_of(
        self,
        current: CurrentHypothesis,
        passage: Passage,
        region: Region,
        confusion_sets: list[ConfusionSet],
        reliabilities: list[SystemReliability],
    ) -> Span:
        places = [
            main_place(region, slot)
            for slot in (*(confusion_set.first for confusion_set in confusion_sets), confusion_sets[-1].last)
        ]
        edges = _written_edges(passage, places, len(current.words))
        alternatives = [
            list(self._alternatives(passage, region, confusion_set, current.words[first:last], reliabilities))
            for confusion_set, first, last in zip(confusion_sets, edges, edges[1:], strict=False)
        ]
        main = region.tokens[0]
        before, after = main[max(places[0] - NEIGHBOURS, 0) : places[0]], main[places[-1] : places[-1] + NEIGHBOURS]
        letters = [
            "".join(
                token
                for options in alternatives
                for alternative in options
                if voter in alternative.voters
                for token in alternative.tokens
            )
            for voter in range(len(reliabilities))
        ]
        candidates: dict[tuple[str, ...], Candidate] = {}
        for path in sorted(product(*alternatives), key=_rough_score, reverse=True)[
            : max(MAX_CANDIDATES, len(reliabilities))
        ]:
            tokens = tuple(token for alternative in path for token in alternative.tokens)
            if tokens not in candidates:
                evidence = (
                    *summed([alternative.votes for alternative in path]),
                    *_agreement(path, reliabilities, letters, places[-1] - places[0]),
                    *self._meeting_words.fluency(before, tokens, after),
                )
                sparse_features = _sparse_features(path, region.voters, tokens, main[places[0] : places[-1]])
                candidates[tokens] = _candidate(path, region.voters, evidence, sparse_features)
        return Span(edges[0], edges[-1], list(candidates.values()))

    def _alternatives(
        self,
        passage: Passage,
        region: Region,
        confusion_set: ConfusionSet,
        own: list[str],
        reliabilities: list[SystemReliability],
    ) -> Iterator[_Alternative]:
        slots = region.slots[confusion_set.first : confusion_set.last]
        for voter in sorted(set(confusion_set.alternatives)):
            places = [place for slot in slots if (place := slot[voter]) is not None]
            written, times = own, None
            if voter:
                words = passage.versions[region.voters[voter]].words
                written, times = self._style.written([words[place] for place in places])
            votes = [slot_votes(said, said[voter], reliabilities) for said in map(region.words, slots)]
            voters = frozenset(i for i, alternative in enumerate(confusion_set.alternatives) if alternative == voter)
            yield _Alternative(
                voters, [region.tokens[voter][place] for place in places], written, times, summed(votes), len(slots)
            )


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
    voters, own = _whole_voters(path), "".join(token for alternative in path for token in alternative.tokens)
    changes = 0 not in voters
    return Agreement(
        block_support=sum(shares[voter] for alternative in path for voter in alternative.voters),
        empty_blocks=sum(not alternative.tokens for alternative in path),
        whole_support=sum(shares[voter] for voter in voters),
        recombined=not voters,
        respaced=changes and own == letters[0],
        long_and_lone=max(added - FEW_TOKENS, 0) * (1 - sum(shares[voter] for voter in voters)),
        changes_among_few=changes / sum(weights),
        letter_distance=sum(
            share * Levenshtein.distance(own, other) ** 0.5 for share, other in zip(shares, letters, strict=True)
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


def _rough_consensus(passage: Passage, found: list[Region]) -> list[str]:
    """Choose words by a plain count, so that what the meeting is taken to have said does not depend on the weights."""
    tokens, main, done = [], [token.normalised for token in passage.tokens], 0
    for region in found:
        tokens += main[done : region.first]
        for said in map(region.words, region.slots):
            counts = [said.count(word) * (SILENCE if word is None else 1) for word in said]
            tokens += filter(None, [said[counts.index(max(counts))]])
        done = main_place(region, len(region.slots))
    return tokens + main[done:]
