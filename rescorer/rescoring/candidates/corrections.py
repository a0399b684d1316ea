"""Offer the words that people have repeatedly written in place of a recognised phrase."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rescorer.adaptation.correction_rules import (
    EDGE,
    PRIOR_COUNT,
    CorrectionRule,
    Phrase,
    occurrences,
    starts_of,
    with_edges,
)
from rescorer.biasing.glossary import listed_places
from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.spelling import normalise_word
from rescorer.core.text.alignment import common_affixes
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)

MIN_GAIN = 0.1  # A rule with a smaller gain is not offered.


class RuleFeatures(NamedTuple):
    """Holds the evidence for a correction rule in the corrected meetings."""

    gain: float
    right_share: float
    log_made: float
    neighbours: float  # The rule includes this many neighbouring words.
    unsure: float  # The doubt in the words that it replaces.


class Corrections(CandidateGenerator):
    evidence = RuleFeatures._fields

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._rules, self._starts = knowledge.rules, starts_of(knowledge.rules)
        self._listed = [glossary for glossary in knowledge.glossaries if not isinstance(glossary, LearnedGlossary)]

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if not self._rules or not current.words:
            return []
        tokens = with_edges(current.words)
        offers = [
            item
            for first, last in occurrences(tokens, self._rules, self._starts)
            for rule in self._rules[tokens[first:last]]
            if rule.gain >= MIN_GAIN
            for item in _candidates_for(current, tokens[first:last], first - 1, rule)
        ]
        listed = listed_places(list(map(normalise_word, current.words)), self._listed if offers else ())
        offers = [offer for offer in offers if listed.isdisjoint(range(offer.first, offer.last))]
        return group_into_spans(current, offers, len(self.evidence))


def _candidates_for(
    current: CurrentHypothesis, phrase: Phrase, place: int, rule: CorrectionRule
) -> Iterator[SpanCandidate]:
    """Apply a rule at the phrase's position. An insertion takes a neighbour into its candidate."""
    before, after = common_affixes(phrase, rule.tokens)
    first, last = place + before, place + len(phrase) - after
    words = list(rule.written[before : len(rule.tokens) - after])
    if EDGE in words or first < 0 or last > len(current.words):
        return
    if first == last and first:
        first, words = first - 1, [current.words[first - 1], *words]
    elif first == last:
        last, words = 1, [*words, current.words[0]]
    unsure = 1 - min(current.confidences[first:last])
    evidence = RuleFeatures(
        rule.gain, rule.right / (rule.heard + PRIOR_COUNT), math.log(rule.made), before + after, unsure
    )
    yield SpanCandidate(first, last, Candidate(words, "", evidence), rule.gain)
