"""Other ways to write a word, so that a model that was trained on one form serves the others."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache

from rescorer.core.text.normalise import normalise_group, normaliser

YEARS = range(1900, 2100)
_NUMBER = re.compile(r"(?P<unit>[$£€¢]?)(?P<whole>\d{1,15})(\.(?P<decimals>\d{1,9}))?(?P<ending>%|st|nd|rd|th|s)?")
_UNITS = {"$": "dollars", "£": "pounds", "€": "euros", "¢": "cents", "%": "percent"}
_ORDINALS = ("st", "nd", "rd", "th")


@lru_cache(maxsize=1 << 14)
def number_words(token: str) -> tuple[str, ...]:
    """A wording's key in words: "20%" is "twenty percent"."""
    number = _NUMBER.fullmatch(token)
    if number is None:
        return (token,)
    from num2words import num2words

    whole, ending = int(number["whole"]), number["ending"]
    is_year = whole in YEARS and not (number["unit"] or number["decimals"] or ending == "%")
    kind = "ordinal" if ending in _ORDINALS else "year" if is_year else "cardinal"
    words = re.findall("[a-z]+", num2words(whole, to=kind))
    if ending == "s":
        words[-1] = re.sub("y$", "ie", words[-1]) + "s"
    if number["decimals"]:
        words += ["point", *(num2words(int(digit)) for digit in number["decimals"])]
    return (*words, *(_UNITS[sign] for sign in (number["unit"], ending) if sign in _UNITS))


@cache
def _american() -> dict[str, str]:
    """By British spelling. The normaliser's table also joins fillers, which a model tells apart."""
    table = normaliser().standardize_spellings.mapping
    return {british: american for british, american in table.items() if american.isalpha() and american != "hmm"}


@cache
def _british() -> dict[str, str]:
    return {american: british for british, american in _american().items()}


def respellings(piece: str) -> Iterator[tuple[str, ...]]:
    """The same wording in other tokens: in words and American, then British, then with digits."""
    if piece.isalpha():  # the usual case, kept quick
        yield (_american().get(piece, piece),)
        yield (_british().get(piece, piece),)
    elif tokens := normalise_group(piece):
        words = tuple(word for token in tokens for word in number_words(token))
        yield words
        yield tuple(_british().get(word, word) for word in words)
        yield tokens


def spoken_form(piece: str) -> tuple[str, ...]:
    """In words, without hyphens and in American spelling. Contractions and fillers stay, since they sound different."""
    parts = piece.split("-")
    if piece.isalpha() or any(map(str.isdigit, piece)) or "'" not in piece and all(map(normalise_group, parts)):
        return next(respellings(piece), (piece,))
    return (piece,)
