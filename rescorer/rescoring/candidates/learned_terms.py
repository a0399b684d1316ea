"""Offer the terms that corrected meetings have taught, with the odds that a logistic regression gives each."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.biasing.glossary import listed_places
from rescorer.biasing.learned_glossary import LearnedGlossary, grams
from rescorer.biasing.learned_search import Likeness, search_in
from rescorer.biasing.learned_terms import MAX_NAME_WORDS, form_of, spelling_of
from rescorer.biasing.pronunciation import distance_per_phone
from rescorer.biasing.spelling import form_of_text, is_plural, normalise_word, split_ending, split_possessive
from rescorer.biasing.words import WordInfo, describe_word, describe_words
from rescorer.core.text.critical import negations_in
from rescorer.core.text.frequency import EVERYDAY, EnglishDetector
from rescorer.core.text.sentences import has_case
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.learned_term_features import (
    ContextFeatures,
    CountFeatures,
    Place,
    SoundFeatures,
    are_ordinary,
    context_features,
    count_features,
    is_acronym,
    sound_features,
)
from rescorer.rescoring.candidates.protocol import (
    SUSPECT_LOG_ODDS,
    Candidate,
    CurrentHypothesis,
    PriorKnowledge,
    Replacement,
    RuleGenerator,
    Span,
)
from rescorer.rescoring.candidates.substitution import as_spoken
from rescorer.rescoring.candidates.term_features import RecognitionFeatures, recognition_features

WEIGHTS = "learned terms"
# No recogniser's confidences were among the examples, so `unsure` has no weight.
FEATURES = (
    *SoundFeatures._fields,
    *CountFeatures._fields,
    *RecognitionFeatures._fields,
    *ContextFeatures._fields,
    "bias",
)
MIN_LOG_ODDS = -2.0  # A term with lower odds is not even a doubt.
ESTABLISHED = 3  # Words that were kept so often are not searched, unless they have been corrected too.
MAX_NEW_WORDS, MAX_NEW_ORDINARY_WORDS = 3, 2  # in a mishearing that has not been seen before
# The speech is past the corrected part of its meeting when few of its latest n-grams are in that part.
RECENT_GRAMS, FEW_KNOWN = 40, 0.1
# Limits on what a single correction justifies, as the cost for a phone and as the feature `topic`.
MAX_DISTANCE, MAX_ORDINARY_DISTANCE, MIN_ORDINARY_TOPIC = 0.45, 0.3, 0.3
MIN_ACRONYM_MISHEARINGS = 2
MAX_FIT_IN_ENGLISH = 5.0  # Words that fit their neighbours better, as in "fossil fuels", have their ordinary sense.


class Offer(NamedTuple):
    first: int  # It replaces words[first:last].
    last: int
    words: list[str]
    features: tuple[float, ...]
    is_only_doubt: bool  # whatever its odds


class _Run(NamedTuple):
    first: int
    last: int
    words: list[WordInfo]
    ending: str  # It stays after the term: a possessive, a number, or the rest of a word with hyphens.


class TermFinder:
    """Finds one glossary's terms in one meeting's utterances, which come in turn."""

    def __init__(self, glossary: LearnedGlossary) -> None:
        self.glossary, self._search = glossary, search_in(glossary)
        self._said: Counter[str] = Counter()

    def note(self, words: Sequence[str]) -> None:
        self._said.update(map(normalise_word, words))

    def offers(self, words: Sequence[str], cased: bool) -> Iterator[Offer]:
        heard = describe_words(words, cased)
        tokens = [word.normalised for word in heard]
        for run in self._runs(words, heard, cased):
            place = Place(tokens[: run.first], run.words, tokens[run.last :])
            alike = self._search.terms_like(spelling_of(run.words))
            rivals = [term for term, likeness in alike.items() if likeness.phones <= MAX_DISTANCE]
            for term, likeness in alike.items():
                spelling, counts = self._search.spellings[term], count_features(self.glossary, run.words, term, rivals)
                if counts.known or not (_would_harm(run.words, term, spelling) or _has_spare_word(run.words, spelling)):
                    sound = sound_features(run.words, term, spelling, likeness, is_new=not counts.known)
                    context = context_features(self.glossary, place, term, self._said)
                    features = (*sound, *counts, *recognition_features(run.words, ()), *context, 1.0)
                    is_only_doubt = self._is_only_doubt(run.words, term, likeness, context)
                    yield Offer(run.first, run.last, _with_ending(spelling, run), features, is_only_doubt)

    def _is_only_doubt(self, old: list[WordInfo], term: str, likeness: Likeness, context: ContextFeatures) -> bool:
        """A form that is usually kept stays. One correction may be a slip, or meant for its own sentence alone."""
        form, is_ordinary = form_of(old), are_ordinary(old)
        is_repeated = self.glossary.counts.corrections[form, term] > 1
        if self.glossary.is_usually_kept(form) or likeness.phones > MAX_DISTANCE and (is_ordinary or not is_repeated):
            return True
        # Acronyms that differ in one letter are often both real, so the term must be known to be misheard.
        is_new_acronym = is_acronym(old[0].stem) and (form, term) not in self.glossary.counts.corrections
        is_often_misheard = len(self.glossary.mishearings.get(term, ())) >= MIN_ACRONYM_MISHEARINGS
        if is_new_acronym and is_acronym(self._search.spellings[term]) and not is_often_misheard:
            return True
        is_of_this_meeting = self.glossary.own_grams is not None
        if is_ordinary and context.fit_in_english > MAX_FIT_IN_ENGLISH and not is_of_this_meeting:
            return True
        is_on_topic = context.topic >= MIN_ORDINARY_TOPIC or is_of_this_meeting
        return is_ordinary and not is_repeated and (likeness.phones > MAX_ORDINARY_DISTANCE or not is_on_topic)

    def _runs(self, words: Sequence[str], heard: list[WordInfo], cased: bool) -> Iterator[_Run]:
        """Yield the runs of words that are worth a search. None crosses a punctuation mark."""
        for first, word in enumerate(heard):
            stem, ending = split_ending(word.stem)
            if ending and self._may_be_misheard(head := [describe_word(stem, not word.named, cased)]):
                yield _Run(first, first + 1, head, ending + split_possessive(words[first])[1])
            for last in range(first + 1, min(first + MAX_NAME_WORDS, len(heard)) + 1):
                if self._may_be_misheard(heard[first:last]):
                    yield _Run(first, last, heard[first:last], split_possessive(words[last - 1])[1])
                if heard[last - 1].closes:
                    break

    def _may_be_misheard(self, words: list[WordInfo]) -> bool:
        if self._search.is_known(form := form_of(words)):
            return True
        if len(words) > MAX_NEW_WORDS or self.glossary.times_kept(form) >= ESTABLISHED:
            return False
        is_odd = any(word.doubtful and self.glossary.times_kept(word.normalised) < ESTABLISHED for word in words)
        is_short_and_unusual = len(words) <= MAX_NEW_ORDINARY_WORDS and min(word.zipf for word in words) < EVERYDAY
        return all(word.phones for word in words) and (is_odd or is_short_and_unusual)


def _with_ending(spelling: str, run: _Run) -> list[str]:
    """A possessive may be the term's own last s, as in "cooper net's" for "Kubernetes"."""
    is_own = spelling.endswith("s") and not run.words[-1].stem.endswith("s") and run.ending[1:] == "s"
    return (spelling if is_own else spelling + run.ending).split()


def _has_spare_word(old: list[WordInfo], spelling: str) -> bool:
    """Tell whether the words sound as much like the term without an everyday word at one end."""
    rests = [rest for edge, rest in ((old[0], old[1:]), (old[-1], old[:-1])) if rest and edge.zipf >= EVERYDAY]
    whole = distance_per_phone(spelling, spelling_of(old)) if rests else 0.0
    return any(distance_per_phone(spelling, spelling_of(rest)) <= whole for rest in rests)


def _would_harm(old: list[WordInfo], term: str, spelling: str) -> bool:
    """Tell whether a term would replace its plural or singular, a neighbour, a number or a negation."""
    form = form_of(old)
    has_term = f" {term} " in f" {form_of_text(spelling_of(old).replace('-', ' '))} "
    if is_plural(form, term) or has_term or re.findall(r"\d", form) != re.findall(r"\d", term):
        return True
    return bool(negations_in(as_spoken([word.stem for word in old]))) and not negations_in(as_spoken(spelling.split()))


class LearnedTerms(RuleGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        learned = [glossary for glossary in knowledge.glossaries if isinstance(glossary, LearnedGlossary)]
        self._listed = [glossary for glossary in knowledge.glossaries if glossary not in learned]
        self._finders = list(map(TermFinder, learned))
        self._weights = default_weights.weights(WEIGHTS).vector(FEATURES)
        self._language, self._cased = EnglishDetector(), False
        self._is_corrected: deque[bool] = deque(maxlen=RECENT_GRAMS)

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        self._cased |= has_case(" ".join(current.words))
        tokens = list(map(normalise_word, current.words))
        self._language.add(filter(None, tokens))
        finder = next((finder for finder in reversed(self._finders) if self._applies(finder.glossary, tokens)), None)
        if finder is None or not self._language.is_english:
            return []
        listed, candidates = listed_places(tokens, self._listed), []
        for offer in finder.offers(current.words, self._cased):
            log_odds = float(np.dot(offer.features, self._weights))
            if log_odds >= MIN_LOG_ODDS and listed.isdisjoint(range(offer.first, offer.last)):
                log_odds = min(log_odds, SUSPECT_LOG_ODDS) if offer.is_only_doubt else log_odds
                candidate = Candidate(offer.words, finder.glossary.source, (log_odds,))
                candidates.append(SpanCandidate(offer.first, offer.last, candidate, log_odds))
        return group_into_spans(current, candidates, len(self.evidence))

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:
        for finder in self._finders:
            finder.note(current.words)

    def _applies(self, glossary: LearnedGlossary, tokens: list[str]) -> bool:
        """A meeting's own correction must not reach the speech that it corrects."""
        if glossary.own_grams is None:
            return True
        self._is_corrected.extend(gram in glossary.own_grams for gram in grams(tokens))
        return bool(self._is_corrected) and sum(self._is_corrected) <= FEW_KNOWN * len(self._is_corrected)
