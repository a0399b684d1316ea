"""Find other ways to write a word, so that a model that was trained on one form serves the others."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

from rescorer.core.text.normalise import normalise_group, normaliser

YEARS = range(1900, 2100)
CARDINAL_YEARS = range(2000, 2010)  # Said like any other number.
# The names of CLDR's rules for spelling numbers. The verbose ones say "one hundred and one".
CARDINAL, ORDINAL, YEAR = "spellout-cardinal-verbose", "spellout-ordinal-verbose", "spellout-numbering-year"
_NUMBER = re.compile(r"(?P<unit>[$£€¢]?)(?P<whole>\d{1,15})(\.(?P<decimals>\d{1,9}))?(?P<ending>%|st|nd|rd|th|s)?")
_ONE_IN_NUMBER = re.compile(r"[$£€¢.]1(?!\d)|(?<![\d,])1[.%]")
_UNITS = {"$": "dollars", "£": "pounds", "€": "euros", "¢": "cents", "%": "percent"}
_ORDINALS = ("st", "nd", "rd", "th")


@lru_cache(maxsize=1 << 14)
def number_words(token: str) -> tuple[str, ...]:
    """Spell a normalised token in words, so that "20%" becomes "twenty percent"."""
    number = _NUMBER.fullmatch(token)
    if number is None:
        return (token,)
    whole, ending = int(number["whole"]), number["ending"]
    is_year = (
        whole in YEARS and whole not in CARDINAL_YEARS and not (number["unit"] or number["decimals"] or ending == "%")
    )
    words = _spelled(whole, ORDINAL if ending in _ORDINALS else YEAR if is_year else CARDINAL)
    if ending == "s":
        words[-1] = re.sub("y$", "ie", words[-1]) + "s"
    if number["decimals"]:
        words += ["point", *(word for digit in number["decimals"] for word in _spelled(int(digit), CARDINAL))]
    units = (_UNITS[sign] for sign in (number["unit"], ending) if sign in _UNITS)
    return (*words, *(unit.removesuffix("s") if words == ["one"] else unit for unit in units))


@cache
def _number_rules() -> Any:
    from unicode_rbnf import RbnfEngine

    return RbnfEngine.for_language("en")


def _spelled(number: int, rules: str) -> list[str]:
    return re.findall("[a-z]+", _number_rules().format_number(number, ruleset_names=[rules]).text)


@cache
def _american() -> dict[str, str]:
    """Map British spellings to American ones, but do not merge fillers, which a model tells apart."""
    table = normaliser().standardize_spellings.mapping
    return {british: american for british, american in table.items() if american.isalpha() and american != "hmm"}


@cache
def _british() -> dict[str, str]:
    return {american: british for british, american in _american().items()}


def _normalised(piece: str) -> tuple[str, ...]:
    """The normaliser writes a lone 1 as a word even within a number, and then loses the number's point or sign."""
    if not _ONE_IN_NUMBER.search(piece):
        return normalise_group(piece)
    parts = piece.split("-")
    return tuple(token for part in parts for token in ((part,) if _NUMBER.fullmatch(part) else normalise_group(part)))


def respellings(piece: str) -> Iterator[tuple[str, ...]]:
    """List other ways to write a token: in words and American spelling, then in British spelling, then with digits."""
    if piece.isalpha():  # A shortcut for the usual case.
        yield (_american().get(piece, piece),)
        yield (_british().get(piece, piece),)
    elif tokens := _normalised(piece):
        words = tuple(word for token in tokens for word in number_words(token))
        yield words
        yield tuple(_british().get(word, word) for word in words)
        yield tokens


def spoken_form(piece: str) -> tuple[str, ...]:
    """Write a token in words, without hyphens and in American spelling. Contractions and fillers stay as they sound."""
    parts = piece.split("-")
    if piece.isalpha() or any(map(str.isdigit, piece)) or "'" not in piece and all(map(normalise_group, parts)):
        return next(respellings(piece), (piece,))
    return (piece,)
