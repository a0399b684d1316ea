"""The recognisers' evidence for one side of a block. A share is of all the voters' weight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Indel

from rescorer.proposers.reliability import Standing

LONE_WEIGHT, CROWD = 1.3, 2.5  # a word is lone if about one voter has it, of at least three


class Votes(NamedTuple):
    """Each is summed over the side's slots."""

    tokens: float = 0.0
    support: float = 0.0  # the share that has the word
    support_squared: float = 0.0
    rivals: float = 0.0  # the share that has another word
    support_among_words: float = 0.0  # leaving out those who have none
    near_support: float = 0.0  # the rivals, by how alike their spelling is
    lone: float = 0.0
    main_has: float = 0.0
    main_has_among_few: float = 0.0  # the same, over the voters' weight
    main_lacks: float = 0.0  # the main input has no word in the slot
    main_lacks_among_few: float = 0.0
    seldom_omit: float = 0.0  # the support, by how rare each fault is in those who give it
    seldom_mishear: float = 0.0
    seldom_invent: float = 0.0
    silence: float = 0.0  # in a slot where the side has no word: the share that has none
    silent_seldom_omit: float = 0.0


def slot_votes(slot: Sequence[str | None], word: str | None, standings: Sequence[Standing]) -> Votes:
    """The main input is the first voter."""
    total = sum(standing.weight for standing in standings)
    backers = [standing for standing, own in zip(standings, slot, strict=True) if own == word]
    weight = sum(backer.weight for backer in backers)
    seldom_omit = sum(backer.weight * backer.omitting for backer in backers) / total
    if word is None:
        return Votes(silence=weight / total, silent_seldom_omit=seldom_omit)
    rivals = [(standing.weight, own) for standing, own in zip(standings, slot, strict=True) if own and own != word]
    against = math.fsum(say for say, _ in rivals)
    return Votes(
        tokens=1.0,
        support=weight / total,
        support_squared=(weight / total) ** 2,
        rivals=against / total,
        support_among_words=weight / (weight + against),
        near_support=sum(say * Indel.normalized_similarity(own, word) for say, own in rivals) / total,
        lone=weight < LONE_WEIGHT and total > CROWD,
        main_has=slot[0] == word,
        main_has_among_few=(slot[0] == word) / total,
        main_lacks=slot[0] is None,
        main_lacks_among_few=(slot[0] is None) / total,
        seldom_omit=seldom_omit,
        seldom_mishear=sum(backer.weight * backer.mishearing for backer in backers) / total,
        seldom_invent=sum(backer.weight * backer.inventing for backer in backers) / total,
    )


def summed(votes: Sequence[Votes]) -> Votes:
    return votes[0] if len(votes) == 1 else Votes(*map(sum, zip(*votes, strict=True)))
