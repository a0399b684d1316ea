"""Count the recognisers' votes for one side of a confusion set. A share is relative to all the voters' weight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Indel

from rescorer.combination.reliability import SystemReliability

LONE_WEIGHT, CROWD = 1.3, 2.5  # A word is lone if about one voter has it, out of at least three.


class Votes(NamedTuple):
    """Holds the vote features, each of which is summed over the side's slots."""

    tokens: float = 0.0
    support: float = 0.0  # This share has the word.
    support_squared: float = 0.0
    rivals: float = 0.0  # This share has another word.
    support_among_words: float = 0.0  # This is the support, leaving out those who have no word.
    near_support: float = 0.0  # This weighs the rivals by how similar their spelling is.
    lone: float = 0.0
    main_has: float = 0.0
    main_has_among_few: float = 0.0  # This is the same, divided by the voters' weight.
    main_lacks: float = 0.0  # The main input has no word in the slot.
    main_lacks_among_few: float = 0.0
    seldom_omit: float = 0.0  # These weigh the support by how rare each kind of error is in those who give it.
    seldom_mishear: float = 0.0
    seldom_invent: float = 0.0
    silence: float = 0.0  # In a slot where the side has no word, this share has none either.
    silent_seldom_omit: float = 0.0


def slot_votes(slot: Sequence[str | None], word: str | None, reliabilities: Sequence[SystemReliability]) -> Votes:
    """Count the votes for one word in one slot. The main input is the first voter."""
    total = sum(reliability.weight for reliability in reliabilities)
    supporters = [reliability for reliability, own in zip(reliabilities, slot, strict=True) if own == word]
    weight = sum(supporter.weight for supporter in supporters)
    seldom_omit = sum(supporter.weight * supporter.deletion for supporter in supporters) / total
    if word is None:
        return Votes(silence=weight / total, silent_seldom_omit=seldom_omit)
    rivals = [
        (reliability.weight, own) for reliability, own in zip(reliabilities, slot, strict=True) if own and own != word
    ]
    against = math.fsum(weight for weight, _ in rivals)
    return Votes(
        tokens=1.0,
        support=weight / total,
        support_squared=(weight / total) ** 2,
        rivals=against / total,
        support_among_words=weight / (weight + against),
        near_support=sum(weight * Indel.normalized_similarity(own, word) for weight, own in rivals) / total,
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
