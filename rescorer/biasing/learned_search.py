"""Find the learned terms that some words may stand for. Each known mishearing is another pronunciation of its term."""

import re
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.pronunciation import PHONES, VOWELS, distance_per_phone, pronunciations
from rescorer.biasing.spelling import form_of_text, is_inflection, word_zipf
from rescorer.biasing.words import is_user_name
from rescorer.core.text.frequency import RARE

# The first, quick search takes the phones of each of these groups for one.
_GROUPS = [" ".join(VOWELS), "S Z", "T D", "P B", "K G", "F V", "TH DH", "CH JH SH ZH", "M N NG"]
_FIRST_OF_GROUP = {phone: group.split()[0] for group in _GROUPS for phone in group.split()}
_COARSE = bytes(PHONES.index(_FIRST_OF_GROUP.get(phone, phone)) for phone in PHONES).ljust(256, b"\0")
MAX_COARSE_DISTANCE, MAX_LETTER_DISTANCE, MAX_NEAREST = 0.4, 0.4, 8
MAX_PHONE_DISTANCE = 0.42
# A word looks overlooked if it is within this cost for a phone of a term that was written so many times as often.
MAX_OVERLOOKED_DISTANCE, OVERLOOKED_RATIO = 0.15, 3
CACHED_SEARCHES = 1 << 15


class Likeness(NamedTuple):
    """Says how far some words are from a term, and from the nearest of its other mishearings."""

    phones: float  # the cost for a phone
    letters: float  # a share of the longer spelling
    nearest_phones: float
    nearest_letters: float


class LearnedSearch:
    def __init__(self, glossary: LearnedGlossary) -> None:
        self.glossary = glossary
        self._variants: list[tuple[str, str]] = []  # a term's form, and a spelling of it or of a mishearing
        self._known: dict[str, list[str]] = defaultdict(list)  # the terms that each form was corrected to
        self.spellings = _sought_spellings(glossary)
        for form, spelling in self.spellings.items():
            self._variants.append((form, spelling))
            for heard in glossary.mishearings.get(form, ()):
                self._known[heard].append(form)
                if glossary.is_usually_corrected(heard):
                    self._variants.append((form, glossary.counts.heard_spellings[heard]))
        sounds = [(place, phones) for place, (_, text) in enumerate(self._variants) for phones in pronunciations(text)]
        self._owners, self._sounds = [place for place, _ in sounds], [phones.translate(_COARSE) for _, phones in sounds]
        self._letters = [_letters_of(text) for _, text in self._variants]
        self.terms_like = lru_cache(CACHED_SEARCHES)(self._terms_like)

    def is_known(self, form: str) -> bool:
        return form in self._known

    def _terms_like(self, text: str) -> dict[str, Likeness]:
        """Give the terms that a text sounds like or has been corrected to, by their forms."""
        form, letters = form_of_text(text), _letters_of(text)
        places = _nearest(letters, self._letters, MAX_LETTER_DISTANCE)
        for phones in pronunciations(text):
            places += [self._owners[n] for n in _nearest(phones.translate(_COARSE), self._sounds, MAX_COARSE_DISTANCE)]
        variants = {term: [self.spellings[term]] for term in self._known.get(form, ())}
        for term, variant in (self._variants[place] for place in dict.fromkeys(places)):
            others = variants.setdefault(term, [self.spellings[term]])
            if _letters_of(variant) != letters:
                others.append(variant)
        likenesses = {term: _likeness(text, spellings) for term, spellings in variants.items() if term != form}
        return {
            term: likeness
            for term, likeness in likenesses.items()
            if likeness.nearest_phones <= MAX_PHONE_DISTANCE or term in self._known.get(form, ())
            if (form, term) not in self.glossary.choices.struck_mishearings
        }


search_in = lru_cache(maxsize=2)(LearnedSearch)


def overlooked_mishearings(glossary: LearnedGlossary) -> dict[str, str]:
    """Map each rare word that is probably a mishearing, although nobody has corrected it, to its term's form."""
    search, overlooked = search_in(glossary), {}
    for form, spelling in search.spellings.items():
        is_trusted = form in glossary.mishearings or form in glossary.choices.spellings or word_zipf(spelling) >= RARE
        for term, likeness in () if is_trusted else search.terms_like(spelling).items():
            is_far_commoner = glossary.times_kept(term) >= OVERLOOKED_RATIO * glossary.times_kept(form)
            is_other_word = is_inflection(form, term) or re.findall(r"\d", form) != re.findall(r"\d", term)
            is_near = likeness.nearest_phones <= MAX_OVERLOOKED_DISTANCE
            if term in glossary.mishearings and is_far_commoner and is_near and not is_other_word:
                overlooked[form] = term
    return overlooked


def _sought_spellings(glossary: LearnedGlossary) -> dict[str, str]:
    """A name of several words is sought word by word, unless it has been misheard as a whole."""
    parts = {target.tokens[0]: target.words[0] for target in reversed(glossary.targets) if len(target.words) == 1}
    whole = {f: spelling for f, spelling in glossary.spellings.items() if f in glossary.mishearings or " " not in f}
    return {form: spelling for form, spelling in (parts | whole).items() if not is_user_name(spelling)}


def _letters_of(text: str) -> str:
    return form_of_text(text).replace(" ", "")


def _nearest(query: str | bytes, choices: list, cutoff: float) -> list[int]:
    scorer = Levenshtein.normalized_distance
    return [
        place for *_, place in process.extract(query, choices, scorer=scorer, score_cutoff=cutoff, limit=MAX_NEAREST)
    ]


def _likeness(text: str, spellings: list[str]) -> Likeness:
    """The term's own spelling comes first."""
    phones = [distance_per_phone(spelling, text) for spelling in spellings]
    letters = [Levenshtein.normalized_distance(_letters_of(spelling), _letters_of(text)) for spelling in spellings]
    return Likeness(phones[0], letters[0], min(phones), min(letters))
