"""Write a pronunciation dictionary for PocketSphinx: the one that it ships, and the words that it lacks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rescorer.biasing.dictionary import listed_phones, sorted_lines
from rescorer.biasing.glossary import Term
from rescorer.biasing.pronunciation import PHONES, pronounce
from rescorer.core.text.sentences import split_punctuation
from rescorer.core.text.spoken import spoken_form
from rescorer.core.text.tokenise import fold_word

# The format has no comments that Kaldi would also take, so this first entry marks a dictionary as ours.
SIGNATURE = "meeting-rescorer M IY T IH NG R IY S K AO R ER\n"
MAX_PRONUNCIATIONS = 3
# Fragments such as "th-", words with the brackets of a second pronunciation, and comments.
_UNUSABLE = re.compile(r"^-|-$|[()]|^##|^;;")
_ABBREVIATION = re.compile(r"(?:[a-z]{1,2}\.)+[a-z]")  # such as "u.s" and "ph.d"


class Dictionary(NamedTuple):
    text: str
    added: list[str]
    left_out: list[str]


def decoder_dictionary(words: Iterable[str], terms: Sequence[Term]) -> Dictionary:
    """Add a language model's words to the dictionary. The terms tell which are acronyms, and what they sound like."""
    spellings = {fold_word(word): split_punctuation(word).bare for term in terms for word in term.text.split()}
    sounds_like: dict[str, list[str]] = {}
    for term in terms:
        if len(term.text.split()) == 1:
            sounds_like.setdefault(fold_word(term.text), []).extend(term.sounds_like)
    words = set(words)
    # The model's tokens have lost their last dot, and "u.s" in the shipped dictionary is not "U.S.".
    abbreviations = {word for word in words if _ABBREVIATION.fullmatch(word)}
    shipped = [line for line in sorted_lines() if "." not in line or re.split("[ (]", line)[0] not in abbreviations]
    lines: list[str] = []
    added: list[str] = []
    left_out: list[str] = []
    for word in sorted(word for word in words if word in abbreviations or not listed_phones(word)):
        pronunciations = (
            [] if _UNUSABLE.search(word) else _pronunciations(spellings.get(word, word), sounds_like.get(word, ()))
        )
        lines += _entries(word, pronunciations)
        (added if pronunciations else left_out).append(word)
    return Dictionary(SIGNATURE + "\n".join([*shipped, *lines]) + "\n", added, left_out)


def _pronunciations(spelling: str, sounds_like: Sequence[str]) -> list[bytes]:
    pronunciations = filter(None, map(_pronounce_text, [spelling, *sounds_like]))
    return list(dict.fromkeys(pronunciations))[:MAX_PRONUNCIATIONS]


def _pronounce_text(text: str) -> bytes:
    """Pronounce words, with their numbers spelled out. The result is empty if any of them cannot be pronounced."""
    words = [said for word in text.split() for said in _as_said(word)]
    parts = list(map(pronounce, words))
    return b"".join(parts) if all(parts) else b""


def _as_said(word: str) -> Sequence[str]:
    if _ABBREVIATION.fullmatch(dotless := word.lower().removesuffix(".")):
        return (
            [dotless + "."] if listed_phones(dotless + ".") else [letter + "." for letter in dotless.replace(".", "")]
        )
    return spoken_form(word) if word.lstrip("$£€")[:1].isdigit() else [word]


def _entries(word: str, pronunciations: Sequence[bytes]) -> Iterator[str]:
    for number, phones in enumerate(pronunciations, 1):
        name = word if number == 1 else f"{word}({number})"
        yield " ".join([name, *(PHONES[phone] for phone in phones)])
