"""Compute the evidence for putting a term that corrections have taught in the place of some recognised words."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.learned_search import Likeness
from rescorer.biasing.learned_terms import form_of, spelling_of
from rescorer.biasing.pronunciation import pronunciations
from rescorer.biasing.words import WordInfo
from rescorer.combination.background_lm import phrase_score
from rescorer.core.text.frequency import EVERYDAY, OBSCURE, TOP_OF_SCALE, zipf

PRIOR_OCCURRENCES = 0.5  # A word is taken to have been written, and to be expected, so many more times.
PRIOR_USES = 2  # A term is taken to have been recognised rightly so many more times.
PRIOR_NEIGHBOURS = 5  # A term is taken to have had so many more neighbours, of the usual words.
TOPIC_WORDS = 10  # on each side
MAX_TOPIC_LOG_RATIO = 3.0


class Place(NamedTuple):
    """Holds some recognised words, with the normalised words of their utterance on each side."""

    before: Sequence[str]
    words: Sequence[WordInfo]
    after: Sequence[str]


class SoundFeatures(NamedTuple):
    phones: float  # the cost for a phone of hearing the term so
    letters: float
    # If these words were never corrected to the term, the same for the nearest of it and its mishearings.
    nearest_phones: float
    nearest_letters: float
    log_phones: float
    other_start: float  # Their first phones differ.
    respaced: float
    both_acronyms: float


def sound_features(
    old: Sequence[WordInfo], term: str, spelling: str, likeness: Likeness, is_new: bool
) -> SoundFeatures:
    old_letters, letters = form_of(old).replace(" ", ""), term.replace(" ", "")
    spoken, heard = pronunciations(spelling), pronunciations(spelling_of(old))
    return SoundFeatures(
        phones=likeness.phones,
        letters=likeness.letters,
        nearest_phones=likeness.nearest_phones * is_new,
        nearest_letters=likeness.nearest_letters * is_new,
        log_phones=math.log(max(len(spoken[-1]), 1)),
        other_start={phones[:1] for phones in spoken}.isdisjoint(phones[:1] for phones in heard),
        respaced=old_letters == letters,
        both_acronyms=is_acronym(old[0].stem) and is_acronym(spelling),
    )


def is_acronym(word: str) -> bool:
    return word[1:].removesuffix("s").isupper()


class CountFeatures(NamedTuple):
    """Holds what the corrected meetings show. Each count is weighted by recency, and given as log(1 + count)."""

    known: float  # The words have been corrected to the term.
    corrected: float
    corrected_otherwise: float
    kept: float
    part_kept: float  # Of several words, the one that was kept least.
    swallows_term: float  # Of several words, one is a term that is usually kept.
    term_said: float
    term_misheard: float
    never_misheard: float
    misheard_share: float  # of the times that the term was said
    mishearings: float  # the different ones
    commoner_rival: float  # how far `term_said` is below that of another term that the words sound like


def count_features(
    glossary: LearnedGlossary, old: Sequence[WordInfo], term: str, rivals: Iterable[str]
) -> CountFeatures:
    form, mishearings = form_of(old), glossary.mishearings.get(term, Counter())
    corrected, replaced, kept = mishearings[form], glossary.counts.replaced[form], glossary.times_kept(form)
    said, misheard = glossary.times_kept(term), sum(mishearings.values())
    parts = form.split() if len(old) > 1 else []
    return CountFeatures(
        known=corrected > 0,
        corrected=math.log1p(corrected),
        corrected_otherwise=math.log1p(max(replaced - corrected, 0)),
        kept=math.log1p(kept),
        part_kept=math.log1p(min(map(glossary.times_kept, parts), default=0)),
        swallows_term=any(part in glossary.spellings for part in parts),
        term_said=math.log1p(said),
        term_misheard=math.log1p(misheard),
        never_misheard=not misheard,
        misheard_share=misheard / (max(said, misheard) + PRIOR_USES),
        mishearings=math.log1p(len(mishearings)),
        commoner_rival=math.log1p(max([said, *map(glossary.times_kept, rivals)])) - math.log1p(said),
    )


class ContextFeatures(NamedTuple):
    """Holds natural logs of ratios. Those of the last two are 0 unless the words are ordinary ones."""

    left_neighbour: float  # The word before stood before the term this much more often than by chance.
    right_neighbour: float
    term_in_meeting: float  # log(1 + the times that it has come up)
    words_in_meeting: float
    fit_in_english: float  # The recognised words fit their neighbours this much better than by chance.
    topic: float  # The words nearby are this much more frequent in the corrected meetings than in English.


def are_ordinary(words: Sequence[WordInfo]) -> bool:
    return all(word.zipf >= OBSCURE for word in words)


def context_features(glossary: LearnedGlossary, place: Place, term: str, said: Counter[str]) -> ContextFeatures:
    before, words, after = place
    form, term_words = form_of(words), term.split()
    is_ordinary = are_ordinary(words)
    fit = phrase_score(before, form.split(), after).fit if is_ordinary else 0.0
    nearby = [*before[-TOPIC_WORDS:], *after[:TOPIC_WORDS]] if is_ordinary else []
    return ContextFeatures(
        left_neighbour=_log_lift(glossary, term, before[-1], f"{before[-1]} {term_words[0]}") if before else 0.0,
        right_neighbour=_log_lift(glossary, term, after[0], f"{term_words[-1]} {after[0]}") if after else 0.0,
        term_in_meeting=math.log1p(min(map(said.__getitem__, term_words))),
        words_in_meeting=math.log1p(min(map(said.__getitem__, form.split()))),
        fit_in_english=fit,
        topic=sum(_topic_log_ratio(glossary, word) for word in nearby) / (len(nearby) + PRIOR_NEIGHBOURS),
    )


def _english_prob(word: str) -> float:
    return 10 ** (zipf(word) - TOP_OF_SCALE)


def _log_lift(glossary: LearnedGlossary, term: str, neighbour: str, pair: str) -> float:
    """Give log P(neighbour | term) / P(neighbour)."""
    usual = max(glossary.times_kept(neighbour) / glossary.counts.words, _english_prob(neighbour))
    beside_term = (glossary.times_kept(pair) + PRIOR_NEIGHBOURS * usual) / (
        glossary.times_kept(term) + PRIOR_NEIGHBOURS
    )
    return math.log(beside_term / usual)


def _topic_log_ratio(glossary: LearnedGlossary, word: str) -> float:
    """Compare a word's count with the one that English would give. Everyday words tell no topic."""
    if zipf(word) >= EVERYDAY:
        return 0.0
    ratio = (glossary.times_kept(word) + PRIOR_OCCURRENCES) / (
        _english_prob(word) * glossary.counts.words + PRIOR_OCCURRENCES
    )
    return min(math.log(ratio), MAX_TOPIC_LOG_RATIO)
