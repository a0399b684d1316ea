"""Find the words that a glossary settles by their letters alone, in any script."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from os.path import commonprefix
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import DamerauLevenshtein

from rescorer.biasing.glossary import MAX_MATCHED_WORDS, Glossary, Term
from rescorer.biasing.learned_glossary import LearnedGlossary
from rescorer.biasing.spelling import normalise_word, split_possessive
from rescorer.biasing.words import is_user_name
from rescorer.core.text.frequency import ENGLISH, EVERYDAY, OBSCURE, RARE, is_likely_name, zipf
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.unspaced import has_unspaced, words_and_characters

# A name of at least the first length may be one letter off, and one of the second two letters.
ONE_EDIT_LETTERS, TWO_EDIT_LETTERS = 5, 8
MAX_ENDING_LETTERS = 2  # Where names are inflected, a word may differ from a term in so many last letters.
# A word this common that was recognised in small letters may be an ordinary one, such as "trellis" or "parquet".
MIN_ORDINARY_ZIPF = 2.4
# Korean writes one or two particles onto a noun, and Turkish puts a name's endings after an apostrophe.
_PARTICLES = "|".join(
    [*"에서 에게 한테 으로 부터 까지 처럼 보다 이랑 하고 이라는 라는 이나 입니다 이에요 예요 이다".split(),
     *"은는이가을를의에와과도만로랑나님씨들"]
)  # fmt: skip
_ENDING = re.compile(rf"(?:{_PARTICLES}){{1,2}}|['\u2019][^\W\d_]+")
INFLECTING = frozenset("ru uk pl cs sk sl sh bg mk lt lv fi hu el tr is ro ta ko".split())


class Respelling(NamedTuple):
    first: int
    last: int
    words: list[str]


def _has_own_spelling(word: str) -> bool:
    """Tell whether a word has inner capitals or marks, as TensorFlow and Node.js do."""
    inner = word.strip(".")[1:]
    return not word.isupper() and (inner != inner.lower() or "." in inner) and "-" not in word


def _stems_and_endings(word: str, language: str) -> Iterator[tuple[str, str]]:
    """Give each way to cut an ending off a word."""
    if language != ENGLISH or not word.isascii():
        cuts = (cut for cut in range(1, len(word)) if _ENDING.fullmatch(word, cut))
        yield from ((word[:cut], word[cut:]) for cut in cuts)


class SpellingRules:
    """Indexes one glossary by letters."""

    def __init__(self, glossary: Glossary) -> None:
        self._glossary = glossary
        self._learned = glossary if isinstance(glossary, LearnedGlossary) else None
        # The key is the first token of a spelling that was listed or corrected, and longer spellings come first.
        self._rules: dict[str, list[tuple[tuple[str, ...], Term]]] = defaultdict(list)
        self._by_letters: dict[str, Term] = {}
        for term in glossary.terms:
            for heard in (tuple(map(normalise_word, words_and_characters(spelling))) for spelling in term.sounds_like):
                self._rules[heard[0]].append((heard, term))
            if self._learned is None and not has_unspaced(term.text):
                self._by_letters.setdefault("".join(map(normalise_word, term.text.split())), term)
        for rules in self._rules.values():
            rules.sort(key=lambda rule: -len(rule[0]))
        self._max_words = 1 + max((len(term.text.split()) for term in self._by_letters.values()), default=0)
        self._starts = {letters[:size] for letters in self._by_letters for size in (1, 2, 3, 4)}
        self._rare_names: dict[str, dict[str, str]] = {}  # The key is the language.

    def respellings(self, words: Sequence[str], language: str, cased: bool) -> Iterator[Respelling]:
        tokens = list(map(normalise_word, words))
        first = 0
        while first < len(words):
            respelled = None
            if tokens[first] and not is_user_name(words[first]):
                respelled = self._by_rule(tokens, first, language) or self._by_same_letters(words, tokens, first, cased)
                respelled = respelled or self._by_rule_with_ending(words, tokens, first, language)
                respelled = respelled or self._by_near_letters(tokens, first, language)
            if respelled:
                ending = split_possessive(words[respelled.last - 1])[1] * (not split_possessive(respelled.words[-1])[1])
                yield respelled._replace(words=[*respelled.words[:-1], respelled.words[-1] + ending])
            first = respelled.last if respelled else first + 1

    def _by_rule(self, tokens: list[str], first: int, language: str) -> Respelling | None:
        """Apply `heard -> term`. A rule that was only learned from a correction needs a word that nobody would mean."""
        for heard, term in self._rules.get(tokens[first], ()):
            if tuple(tokens[first : first + len(heard)]) != heard:
                continue
            is_sure = self._learned is None or min(zipf(token, language) for token in heard) < OBSCURE
            # A rule in English is left to the search by sound, which weighs it against overlapping terms.
            if is_sure and (language != ENGLISH or not "".join(heard).isascii()):
                return Respelling(first, first + len(heard), words_and_characters(term.text))
        return None

    def _by_rule_with_ending(
        self, words: Sequence[str], tokens: list[str], first: int, language: str
    ) -> Respelling | None:
        """Apply a rule to words of which the last has a grammatical ending, and keep that ending."""
        for last in range(first + 1, min(first + MAX_MATCHED_WORDS, len(words)) + 1) if self._rules else ():
            for stem, ending in _stems_and_endings(split_possessive(words[last - 1])[0], language):
                stems = [*tokens[first : last - 1], normalise_word(stem)]
                if (rule := self._by_rule(stems, 0, language)) and rule.last == len(stems):
                    return Respelling(first, last, [*rule.words[:-1], rule.words[-1] + ending])
        return None

    def _by_same_letters(self, words: Sequence[str], tokens: list[str], first: int, cased: bool) -> Respelling | None:
        """Give a term that was recognised with its very letters its listed case and marks."""
        if tokens[first][:4] not in self._starts:
            return None
        for last in range(min(first + self._max_words, len(words)), first, -1):
            term = self._by_letters.get("".join(tokens[first:last]))
            if term and all(tokens[first:last]) and not any(map(ends_sentence, words[first : last - 1])):
                stems = [split_possessive(word)[0] for word in words[first:last]]
                if _takes_listed_spelling(stems, tokens[first:last], term, cased):
                    return Respelling(first, last, term.text.split())
        return None

    def _by_near_letters(self, tokens: list[str], first: int, language: str) -> Respelling | None:
        """Mend a rare word that is a letter or two from a rare name. English is left to the search by sound."""
        token = tokens[first]
        if language == ENGLISH and token.isascii() or len(token) < ONE_EDIT_LETTERS or zipf(token, language) >= RARE:
            return None
        names = self._names_in(language)
        limit = 1 + (len(token) >= TWO_EDIT_LETTERS)
        near = process.extract(token, names.keys(), scorer=DamerauLevenshtein.distance, score_cutoff=limit, limit=2)
        distances = [distance for _, distance, _ in near]
        is_kept = self._learned and self._learned.is_usually_kept(token)
        if not near or 0 in distances or distances.count(distances[0]) > 1 or is_kept:
            return None
        name = near[0][0]
        stem = len(commonprefix([token, name]))
        is_inflected = language in INFLECTING and stem >= len(name) - MAX_ENDING_LETTERS
        return None if is_inflected or stem == len(name) else Respelling(first, first + 1, [names[name]])

    def _names_in(self, language: str) -> dict[str, str]:
        if language not in self._rare_names:
            words = (split_possessive(word)[0] for term in self._glossary.terms for word in term.text.split())
            rare = (word for word in words if zipf(normalise_word(word), language) < RARE)
            self._rare_names[language] = {normalise_word(word): word for word in rare if len(word) >= ONE_EDIT_LETTERS}
        return self._rare_names[language]


def _takes_listed_spelling(stems: list[str], tokens: list[str], term: Term, cased: bool) -> bool:
    """Tell whether these words are surely the term, and not ordinary words with the same letters."""
    listed = [split_possessive(word)[0] for word in term.text.split()]
    rarest = min(map(zipf, tokens))
    if stems == listed or cased and term.text.islower() and term.text.isalpha():
        return False
    if term.is_case_listed and any(map(_has_own_spelling, listed)):
        is_spelled_out = any(word.isupper() and len(word) > 1 for word in stems)
        return rarest < EVERYDAY if len(stems) == 1 else rarest < RARE or is_spelled_out
    if not cased or not term.is_case_listed or len(stems) != len(listed) or rarest >= RARE:
        return False
    return len(stems) > 1 or not stems[0].islower() or rarest < MIN_ORDINARY_ZIPF or is_likely_name(tokens[0])
