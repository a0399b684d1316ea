"""Offer the terms that Whisper hears in the recording once it has been told to expect them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.biasing.pronunciation import phone_distance, pronounce_words
from rescorer.biasing.spelling import is_inflection, normalise_word, split_possessive
from rescorer.biasing.words import WordInfo, describe_words
from rescorer.core.text.alignment import aligned_positions, aligned_runs, comparable
from rescorer.core.text.frequency import COMMON, RAREST
from rescorer.core.text.sentences import has_case
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)
from rescorer.rescoring.candidates.substitution import with_name_capital
from rescorer.rescoring.listening.terms import ListedTerm, SecondHearing, heard_with_terms

SPARE_WORDS = 2  # A term may have been recognised as so many more words than it has.
MAX_COST_PER_PHONE = 0.6  # Words that sound less like a term are never replaced by it.
MAX_GAIN = 10.0  # A larger difference in log probability says nothing more.
CONTEXT_WORDS = 3  # The utterance's words are compared with so many more of Whisper's on each side.


class HeardTermFeatures(NamedTuple):
    gain: float  # in log probability over the present words, with the term in the prompt
    cost_a_phone: float
    log_phones: float
    commonness: float  # The Zipf frequency of the rarest word that it replaces, above that of an unknown word.
    very_common: float
    unknown: float  # That word is in no real use, and so was only a guess at the spelling.
    replaces_term: float
    inflection: float


class HeardTerms(CandidateGenerator):
    evidence = HeardTermFeatures._fields

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._listener, self._glossaries = knowledge.listener, knowledge.glossaries
        self._windows: dict[int, SecondHearing] = {}

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        listener, utterance = self._listener, current.context.turn.utterance
        if not (listener and self._glossaries and current.words):
            return []
        if not (places := listener.placement.heard_during(utterance, current.words)):
            return []
        words, terms = self._heard_again(listener.acoustics.around(places, CONTEXT_WORDS, CONTEXT_WORDS))
        present = describe_words(current.words, has_case(" ".join(current.words)))
        offers: list[SpanCandidate] = []
        for differs, old, new in aligned_runs([word.normalised for word in present], list(map(normalise_word, words))):
            for term, heard in _terms_in(words, new, terms) if differs else ():
                offers += self._offers(current, present, old, term, heard)
        return group_into_spans(current, offers, len(self.evidence))

    def _heard_again(self, places: range) -> SecondHearing:
        """Give Whisper's second hearing of some of its words."""
        assert self._listener is not None
        acoustics, words, terms = self._listener.acoustics, [], []
        for number in range(acoustics.window_of(places.start), acoustics.window_of(places.stop - 1) + 1):
            if number not in self._windows:
                self._windows[number] = heard_with_terms(self._listener, number, self._glossaries)
            again, (first, last) = self._windows[number], acoustics.firsts[number : number + 2]
            moved = aligned_positions(comparable(acoustics.texts[first:last]), comparable(again.words))
            words += again.words[moved[max(places.start - first, 0)] : moved[min(places.stop, last) - first]]
            terms += again.terms
        return SecondHearing(words, list(dict.fromkeys(terms)))

    def _offers(
        self, current: CurrentHypothesis, present: list[WordInfo], differing: slice, term: ListedTerm, heard: list[str]
    ) -> Iterator[SpanCandidate]:
        """Offer a term in the place of the words that sound most like it, if any do."""
        assert self._listener is not None
        acoustics, spoken = self._listener.acoustics, pronounce_words(term.target.words)
        cost, first, last = min(_runs_like(present, differing, term), default=(math.inf, 0, 0))
        if cost > MAX_COST_PER_PHONE * len(spoken):
            return
        old, utterance = present[first:last], current.context.turn.utterance
        slot = self._listener.placement.slot(utterance, current.words, first, last)
        if slot is None or tuple(word.normalised for word in old) == term.target.tokens:
            return
        words = _written(term, heard, old)
        old_fit, new_fit = (
            acoustics.fit(slot.heard, slot.filled(wording), " ".join(words)).total
            for wording in (current.words[first:last], words)
        )
        rarest = min(word.zipf for word in old)
        written, letters = "".join(word.normalised for word in old), "".join(term.target.tokens)
        evidence = HeardTermFeatures(
            gain=max(-MAX_GAIN, min(new_fit - old_fit, MAX_GAIN)),
            cost_a_phone=cost / max(len(spoken), 1),
            log_phones=math.log(max(len(spoken), 1)),
            commonness=rarest - RAREST,
            very_common=max(rarest - COMMON, 0),
            unknown=rarest == RAREST,
            replaces_term=any(tuple(word.normalised for word in old) in known.entries for known in self._glossaries),
            inflection=is_inflection(written, letters),
        )
        yield SpanCandidate(first, last, Candidate(words, term.glossary.source, evidence), evidence.gain)


def _terms_in(
    words: list[str], differing: slice, terms: Sequence[ListedTerm]
) -> Iterator[tuple[ListedTerm, list[str]]]:
    """Yield each term that has a word among those that differ, with Whisper's words for it."""
    for term in terms:
        size = len(term.target.tokens)
        for first in range(max(differing.start - size + 1, 0), differing.stop):
            if tuple(map(normalise_word, words[first : first + size])) == term.target.tokens:
                yield term, words[first : first + size]


def _runs_like(present: list[WordInfo], differing: slice, term: ListedTerm) -> Iterator[tuple[float, int, int]]:
    """Yield the cost of hearing a term as each run of words that may stand for it, with the run's first and last."""
    tokens, spoken = term.target.tokens, pronounce_words(term.target.words)
    start, stop = differing.start, differing.stop
    while start and present[start - 1].normalised in tokens[:-1]:
        start -= 1
    while stop < len(present) and present[stop].normalised in tokens[1:]:
        stop += 1
    for first in range(start, stop):
        for last in range(first + 1, min(first + len(tokens) + SPARE_WORDS, stop) + 1):
            if all(word.phones for word in present[first:last]):
                yield phone_distance(b"".join(word.phones for word in present[first:last]), spoken), first, last


def _written(term: ListedTerm, heard: list[str], old: list[WordInfo]) -> list[str]:
    """Spell a term as it is listed, with the possessive ending that Whisper heard."""
    *words, last = with_name_capital(term.target.words, old)
    stem, ending = split_possessive(last)
    return [*words, stem + (ending or split_possessive(heard[-1])[1])]
