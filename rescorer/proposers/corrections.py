"""What people have put, again and again, for a phrase that was recognised."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rescorer.model.weights import Blend, Weights
from rescorer.proposers.protocol import Draft, Knowledge, Proposal, Proposer, Stretch
from rescorer.proposers.spans import Offer, stretches_of
from rescorer.text.alignment import shared_ends
from rescorer.text.habits import EDGE, PRIOR, Habit, Phrase, edged, occurrences

LEAST_GAIN = 0.1  # of a habit that is offered


class Record(NamedTuple):
    """Of a habit in the corrected meetings."""

    gain: float
    right_share: float
    log_made: float
    neighbours: float  # that it holds with
    unsure: float  # of the words that it replaces


class Corrections(Proposer):
    name, cause = "corrections", "corrected before"
    evidence = Record._fields
    # By hand: a habit holds once it would have helped clearly more often than not. Corrections then tune them.
    defaults = Weights({"first": 2.4, "gain": 5.0, "unsure": 1.0, "mixture": 0.1}, mbr=0.0, calibration=[0.0, 1.0])
    blend = Blend(1.0, {"pretrained": 0.1, "pretrained omitting": -0.1})
    futile = 0.25

    def __init__(self, knowledge: Knowledge) -> None:
        self._habits = knowledge.habits

    def propose(self, draft: Draft) -> list[Stretch]:
        if not self._habits or not draft.words:
            return []
        keys = edged(draft.words)
        offers = [
            offer
            for first, last in occurrences(keys, self._habits)
            for habit in self._habits[keys[first:last]]
            if habit.gain >= LEAST_GAIN
            for offer in _offers(draft, keys[first:last], first - 1, habit)
        ]
        return stretches_of(draft, offers, len(self.evidence))


def _offers(draft: Draft, phrase: Phrase, place: int, habit: Habit) -> Iterator[Offer]:
    """`place` is that of the phrase among the draft's words. An insertion takes a neighbour into its offer."""
    before, after = shared_ends(phrase, habit.keys)
    first, last = place + before, place + len(phrase) - after
    words = list(habit.written[before : len(habit.keys) - after])
    if EDGE in words or first < 0 or last > len(draft.words):
        return
    if first == last and first:
        first, words = first - 1, [draft.words[first - 1], *words]
    elif first == last:
        last, words = 1, [*words, draft.words[0]]
    unsure = 1 - min(draft.confidences[first:last])
    evidence = Record(habit.gain, habit.right / (habit.heard + PRIOR), math.log(habit.made), before + after, unsure)
    yield Offer(first, last, Proposal(words, "", evidence), habit.gain)
