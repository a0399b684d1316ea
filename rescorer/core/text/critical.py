"""Recognise the words whose change a reader can least afford: figures, units, negations, acronyms and names."""

import re
from collections.abc import Sequence

from rescorer.core.text.sentences import split_punctuation

NEGATIONS = frozenset("not no never none nothing nobody neither nor without cannot".split())
_UNIT = re.compile(
    r"(milli|micro|kilo|centi)?(gram|liter|meter)s?|mg|mcg|ml|kg|km|cm|percent|(dollar|cent|euro|pound|degree)s?"
)
_AMOUNT = re.compile(r".*\d.*|one|half|twice|double|dozen")
_ACRONYM = re.compile(r"[A-Z][A-Z&.\d-]+s?('s)?")


def is_figure(token: str) -> bool:
    """Tell whether a normalised token is a number or a unit."""
    return bool(_AMOUNT.fullmatch(token) or _UNIT.fullmatch(token))


def figures_in(tokens: Sequence[str]) -> list[str]:
    return [token for token in tokens if is_figure(token)]


def negations_in(tokens: Sequence[str]) -> list[str]:
    return [token for token in tokens if token in NEGATIONS]


def is_acronym(word: str) -> bool:
    bare = split_punctuation(word).bare
    return bare != "OK" and _ACRONYM.fullmatch(bare) is not None


def is_capitalised_name(word: str, opens_sentence: bool) -> bool:
    """Tell whether a written word has a capital that neither the start of a sentence nor "I" explains."""
    bare = split_punctuation(word).bare
    return not opens_sentence and bare[:1].isupper() and re.split("['\u2019]", bare)[0] not in ("I", "OK")


def stem_of(word: str) -> str:
    """Give a written word in lower case, without its marks or an ending after an apostrophe."""
    return re.split("['\u2019]s?$", split_punctuation(word).bare)[0].lower()
