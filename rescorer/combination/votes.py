"""Weigh the votes in a confusion network by each recogniser's error rates, which are estimated without references.

In the manner of Dawid and Skene (1979), a recogniser is judged by the others. Two that seldom differ share one vote.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from statistics import median
from typing import NamedTuple

from rapidfuzz.distance import Indel

PRIOR_TOKENS = 200  # The usual rates count as much as this many tokens.
USUAL_DELETION_RATE, USUAL_SUBSTITUTION_RATE, USUAL_INSERTION_RATE = 0.03, 0.03, 0.015  # Per token.
# Two recognisers count as independent until they have been alike for about this many disagreements.
PRIOR_DISAGREEMENTS = 6.0
CORRELATION_SHARPNESS = 3.0

LONE_WEIGHT, CROWD = 1.3, 2.5  # A word is lone if about one voter has it, out of at least three.


class SystemReliability(NamedTuple):
    """Holds a voter's weight, and the logs of how much rarer than usual each kind of error is for it."""

    weight: float
    deletion: float
    substitution: float
    insertion: float


class ReliabilityEstimator:
    def __init__(self) -> None:
        self._tokens: Counter[str] = Counter()
        self._together: Counter[frozenset[str]] = Counter()  # The tokens on which both of a pair voted.
        self._apart: Counter[frozenset[str]] = Counter()  # The slots in which they differed.
        self._deletions: dict[str, float] = {}
        self._substitutions: dict[str, float] = {}
        self._insertions: dict[str, float] = {}

    def count_passage(self, voters: Sequence[str], tokens: int) -> None:
        self._tokens.update(dict.fromkeys(voters, tokens))
        self._together.update(dict.fromkeys(map(frozenset, combinations(voters, 2)), tokens))

    def count_slots(self, voters: Sequence[str], slots: Sequence[Sequence[str | None]]) -> None:
        """Count each voter's errors. One counts in full only if all the others stand against it."""
        for (i, one), (j, other) in combinations(enumerate(voters), 2):
            self._apart[frozenset((one, other))] += sum(slot[i] != slot[j] for slot in slots)
        likeness = self._correlations(voters)
        weights = [1 / sum(row) for row in likeness]
        for name, alike, words in zip(voters, likeness, zip(*slots, strict=True), strict=True):
            other_weights = [weight * (1 - same) for weight, same in zip(weights, alike, strict=True)]
            total = sum(other_weights) or 1.0
            for slot, word in zip(slots, words, strict=True):
                silent = sum(weight for weight, other in zip(other_weights, slot, strict=True) if other is None) / total
                against = (
                    sum(weight for weight, other in zip(other_weights, slot, strict=True) if other not in (None, word))
                    / total
                )
                if word is None:
                    self._deletions[name] = self._deletions.get(name, 0.0) + against**2
                elif against or silent:
                    self._substitutions[name] = (
                        self._substitutions.get(name, 0.0) + against**3 / max(1 - silent, 1e-9) ** 2
                    )
                    self._insertions[name] = self._insertions.get(name, 0.0) + silent**3

    def reliabilities(self, voters: Sequence[str]) -> list[SystemReliability]:
        def rarity(counts: dict[str, float], name: str, usual: float) -> float:
            return -math.log((counts.get(name, 0.0) / usual + PRIOR_TOKENS) / (self._tokens[name] + PRIOR_TOKENS))

        return [
            SystemReliability(
                1 / sum(alike),
                rarity(self._deletions, name, USUAL_DELETION_RATE),
                rarity(self._substitutions, name, USUAL_SUBSTITUTION_RATE),
                rarity(self._insertions, name, USUAL_INSERTION_RATE),
            )
            for name, alike in zip(voters, self._correlations(voters), strict=True)
        ]

    def _correlations(self, voters: Sequence[str]) -> list[list[float]]:
        """Measure how alike each pair is: 1 for identical output, and near 0 if they differ as much as usual."""
        pairs = [frozenset(pair) for pair in combinations(voters, 2)]
        tokens = min(self._together[pair] for pair in pairs) + 1
        apart = {pair: self._apart[pair] * tokens / (self._together[pair] + 1) + PRIOR_DISAGREEMENTS for pair in pairs}
        usual = median(apart.values())
        alike = {pair: math.exp(-CORRELATION_SHARPNESS * (count / usual) ** 2) for pair, count in apart.items()}
        return [[alike.get(frozenset((one, other)), 1.0) for other in voters] for one in voters]


class Votes(NamedTuple):
    """Holds the vote features, each of which is summed over the side's slots."""

    tokens: float = 0.0
    support: float = 0.0  # The share that has the word.
    support_squared: float = 0.0
    rivals: float = 0.0  # The share that has another word.
    support_among_words: float = 0.0  # The support, leaving out those who have no word.
    near_support: float = 0.0  # The rivals, weighted by how similar their spelling is.
    lone: float = 0.0
    main_has: float = 0.0
    main_has_among_few: float = 0.0  # The same, divided by the voters' weight.
    main_lacks: float = 0.0  # The main input has no word in the slot.
    main_lacks_among_few: float = 0.0
    seldom_omit: float = 0.0  # The support, weighted by how rare each kind of error is in those who give it.
    seldom_mishear: float = 0.0
    seldom_invent: float = 0.0
    silence: float = 0.0  # In a slot where the side has no word, this share has none either.
    silent_seldom_omit: float = 0.0


def slot_votes(slot: Sequence[str | None], word: str | None, reliabilities: Sequence[SystemReliability]) -> Votes:
    """Count the votes for one word in one slot. The main input is the first voter."""
    total = sum(reliability.weight for reliability in reliabilities)
    supporters = [reliability for reliability, voted in zip(reliabilities, slot, strict=True) if voted == word]
    weight = sum(supporter.weight for supporter in supporters)
    seldom_omit = sum(supporter.weight * supporter.deletion for supporter in supporters) / total
    if word is None:
        return Votes(silence=weight / total, silent_seldom_omit=seldom_omit)
    rivals = [
        (reliability.weight, voted)
        for reliability, voted in zip(reliabilities, slot, strict=True)
        if voted and voted != word
    ]
    against = math.fsum(weight for weight, _ in rivals)
    return Votes(
        tokens=1.0,
        support=weight / total,
        support_squared=(weight / total) ** 2,
        rivals=against / total,
        support_among_words=weight / (weight + against),
        near_support=sum(weight * Indel.normalized_similarity(voted, word) for weight, voted in rivals) / total,
        lone=weight < LONE_WEIGHT and total > CROWD,
        main_has=slot[0] == word,
        main_has_among_few=(slot[0] == word) / total,
        main_lacks=slot[0] is None,
        main_lacks_among_few=(slot[0] is None) / total,
        seldom_omit=seldom_omit,
        seldom_mishear=sum(supporter.weight * supporter.substitution for supporter in supporters) / total,
        seldom_invent=sum(supporter.weight * supporter.insertion for supporter in supporters) / total,
    )


def summed(votes: Sequence[Votes]) -> Votes:
    return votes[0] if len(votes) == 1 else Votes(*map(sum, zip(*votes, strict=True)))
