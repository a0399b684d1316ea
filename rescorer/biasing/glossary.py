"""Hold a set of terms, with the parts of them that may be spoken alone, ready to be searched by sound."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rescorer.biasing.bonuses import Bonuses
from rescorer.biasing.phonetic_index import PhoneticIndex
from rescorer.biasing.pronunciation import pronounce, pronounce_words
from rescorer.biasing.spelling import form_of_text, normalise_word, word_zipf
from rescorer.core.text.frequency import COMMON, OBSCURE, RARE
from rescorer.core.text.unspaced import has_unspaced, pieces_of

MIN_PART_LETTERS = 3
MAX_MATCHED_WORDS = 4  # A longer term is recognised by its parts.


class Term(NamedTuple):
    text: str
    sounds_like: tuple[str, ...] = ()
    is_case_listed: bool = True  # False if the glossary was all in capitals, so that the case is a guess.


class Target(NamedTuple):
    """Represents a term, or one or two of its words of which one is no common word."""

    words: tuple[str, ...]
    tokens: tuple[str, ...]
    whole: bool
    heard_as: tuple[str, ...] = ()  # A "sounds like" spelling, by which the target is found.


class Glossary:
    """Holds terms, and is immutable. Repeated terms count once, in their first spelling."""

    def __init__(self, terms: Iterable[Term], source: str) -> None:
        self.source = source  # The report names this as the cause.
        merged: dict[tuple[str, ...], Term] = {}
        for term in terms:
            if any(tokens := tuple(map(normalise_word, term.text.split()))):
                first = merged.setdefault(tokens, term)
                merged[tokens] = first._replace(sounds_like=tuple(dict.fromkeys(first.sounds_like + term.sounds_like)))
        self.terms = [_without_listed_mishearings(term, merged) for term in merged.values()]

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def targets(self) -> list[Target]:
        by_key: dict[tuple, Target] = {}
        for target in sorted((target for term in self.terms for target in targets_of(term)), key=lambda t: not t.whole):
            by_key.setdefault((target.tokens, target.heard_as), target)
        return list(by_key.values())

    @cached_property
    def bonuses(self) -> Bonuses:
        """Build the table of bonuses. A part of a term counts only if it is one obscure word with a capital."""
        whole = [target.words for target in self.targets if target.whole and not target.heard_as]
        parts = [target.words for target in self.targets if not target.whole and len(target.words) == 1]
        return Bonuses(whole + [(word,) for (word,) in parts if word[:1].isupper() and word_zipf(word) < OBSCURE])

    @cached_property
    def index(self) -> PhoneticIndex:
        return PhoneticIndex([_phones_of(target) for target in self.targets])

    @cached_property
    def entries(self) -> dict[tuple[str, ...], int]:
        """Map each target's normalised words to its position."""
        return {target.tokens: entry for entry, target in enumerate(self.targets) if not target.heard_as}

    @cached_property
    def companions(self) -> dict[str, list[str]]:
        """Map each normalised word to the rare words that share a term with it."""
        by_word = defaultdict(list)
        for term in self.terms:
            words = term.text.split()
            for rare in (normalise_word(word) for word in words if len(words) > 1 and word_zipf(word) < RARE):
                for other in set(map(normalise_word, words)) - {rare}:
                    by_word[other].append(rare)
        return dict(by_word)

    def has_whole(self, tokens: tuple[str, ...]) -> bool:
        return tokens in self.entries and self.targets[self.entries[tokens]].whole

    def unmatched(self, texts: Sequence[str]) -> list[str]:
        """List the terms that these texts have neither whole nor by an obscure word."""
        said = [list(map(normalise_word, text.split())) for text in texts]
        sizes = {len(term.text.split()) for term in self.terms} | {1}
        runs = {
            tuple(tokens[at : at + size]) for tokens in said for size in sizes for at in range(len(tokens) - size + 1)
        }
        unspaced = "".join(token for tokens in said for token in tokens if not token.isascii())
        runs |= {(normalise_word(piece),) for text in texts if has_unspaced(text) for piece in pieces_of(text)}

        def is_there(target: Target) -> bool:
            counts = target.whole or min(map(word_zipf, target.words)) < OBSCURE
            return counts and (target.tokens in runs or not target.tokens[0].isascii() and target.tokens[0] in unspaced)

        def has_matched(term: Term) -> bool:
            hopeless = term.text.isascii() and not any((normalise_word(word),) in runs for word in term.text.split())
            return not hopeless and any(map(is_there, targets_of(term)))

        return [term.text for term in self.terms if not has_matched(term)]


def _without_listed_mishearings(term: Term, listed: Container[tuple[str, ...]]) -> Term:
    """A term is never replaced by another, whatever their entries say."""
    own = form_of_text(term.text) if term.sounds_like else ""
    heard = (
        text for text in term.sounds_like if (form := form_of_text(text)) == own or tuple(form.split()) not in listed
    )
    return term._replace(sounds_like=tuple(heard)) if term.sounds_like else term


def listed_places(tokens: Sequence[str], glossaries: Sequence[Glossary], min_words: int = 1) -> set[int]:
    """Give the places of the normalised words that make up a term, or a part of one that is sought alone."""
    sizes = range(min_words, MAX_MATCHED_WORDS + 1) if glossaries else ()
    runs = (range(first, first + size) for size in sizes for first in range(len(tokens) - size + 1))
    listed = (run for run in runs if any(tuple(tokens[run.start : run.stop]) in g.entries for g in glossaries))
    return {place for run in listed for place in run}


def _phones_of(target: Target) -> bytes:
    """Give no phones if a word has none, because that word would be written although nobody was heard to say it."""
    words = target.heard_as or target.words
    is_spoken = all(pronounce(word) or not any(map(str.isalpha, word)) for word in words)
    return pronounce_words(words) if is_spoken else b""


def targets_of(term: Term) -> Iterator[Target]:
    words = tuple(term.text.split())
    tokens = tuple(map(normalise_word, words))
    yield Target(words, tokens, True)
    yield from (Target(words, tokens, True, tuple(spelling.split())) for spelling in term.sounds_like)
    if len(words) > 1:
        distinctive = [len(normalise_word(word)) >= MIN_PART_LETTERS and word_zipf(word) < COMMON for word in words]
        for size in (1, 2):
            for first in range(len(words) - size + 1):
                part = slice(first, first + size)
                if any(distinctive[part]) and all(tokens[part]):
                    yield Target(words[part], tokens[part], False)
