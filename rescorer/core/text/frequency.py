"""Look up how common a word is, and tell a text's language from that. The frequencies are those of `wordfreq`."""

import re
from collections.abc import Iterable
from functools import cache

from rescorer.core.text.package_data import package_path, wordfreq_data

# The Zipf scale is the log10 of a word's uses per billion: "the" has 7.7, "door" 5.1, "heron" 3.1 and "jira" 2.1.
RAREST, OBSCURE, RARE, COMMON, EVERYDAY = 1.5, 2.6, 3.3, 4.3, 5.0
TOP_OF_SCALE, BINS_PER_STEP = 9, 100  # wordfreq lists words in bins, from the most frequent down.
ENGLISH = "en"
# English speech has a mean of about 5.9 on the English scale, and other languages in the Latin script have under 4.
MIN_ENGLISH_ZIPF = 4.5
PRIOR_WORDS, PRIOR_ZIPF = 4, 5.9  # A text is taken to start with a few English words.
# A name's possessive is more common than its plural by the first margin, and within the second of the name itself.
POSSESSIVE_LEAD, POSSESSIVE_LAG = 0.3, 2.2
# Among everyday words that sign fails, so the names there are listed, with the days and the months.
_EVERYDAY_NAME = re.compile(
    "(mon|tues|wednes|thurs|fri|satur|sun)day|january|february|april|june|july|august|september|october|(nov|dec)ember"
    "|john|david|james|michael|george|paul|london|york|washington|california|england|europe|india|australia|america"
    "|canada|american|british|chinese|english|european|french|german"
)
_PRONOUN = re.compile("(any|every|some|no)(body|one|thing)")


def _table(name: str, lowest: float) -> dict[str, float]:
    _, *bins = wordfreq_data(name)
    used = bins[: round((TOP_OF_SCALE - lowest) * BINS_PER_STEP)]
    return {word: TOP_OF_SCALE - place / BINS_PER_STEP for place, words in enumerate(used) for word in words}


@cache
def _frequencies(language: str) -> dict[str, float]:
    has_large_list = package_path("wordfreq", f"data/large_{language}.msgpack.gz").exists()
    return _table(f"large_{language}" if has_large_list else f"small_{language}", RAREST)


def zipf(word: str, language: str = ENGLISH) -> float:
    """Return the Zipf frequency of a word in lower case, or RAREST if it is unknown."""
    return _frequencies(language).get(word, RAREST)


def is_likely_name(word: str) -> bool:
    """Guess whether an English word in lower case is a name. A name has a possessive, but seldom a plural."""
    if _EVERYDAY_NAME.fullmatch(word):
        return True
    if zipf(word) >= EVERYDAY or _PRONOUN.fullmatch(word):
        return False
    plural = word + ("es" if word.endswith("ss") else "s")
    return zipf(word + "'s") > max(zipf(plural) + POSSESSIVE_LEAD, zipf(word) - POSSESSIVE_LAG)


class EnglishDetector:
    """Tells whether the words so far are mostly English."""

    def __init__(self, tokens: Iterable[str] = ()) -> None:
        self._count, self._total = PRIOR_WORDS, PRIOR_WORDS * PRIOR_ZIPF
        self.add(tokens)

    def add(self, tokens: Iterable[str]) -> None:
        words = [token for token in tokens if token[0].isalpha()]
        table = _frequencies(ENGLISH) if words else {}  # The table takes a while to load.
        frequencies = [table.get(word, RAREST) for word in words]
        self._count += len(frequencies)
        self._total += sum(frequencies)

    @property
    def is_english(self) -> bool:
        return self._total >= MIN_ENGLISH_ZIPF * self._count


@cache
def _everyday_words() -> dict[str, dict[str, float]]:
    lists = sorted(package_path("wordfreq", "data").glob("small_*.msgpack.gz"))
    names = [path.name.partition(".")[0] for path in lists]
    return {name.removeprefix("small_"): _table(name, COMMON) for name in names}


def language_of(tokens: list[str]) -> str:
    """Return the code of the language in which these words are most common."""
    if EnglishDetector(tokens).is_english:
        return ENGLISH
    by_language = _everyday_words()
    return max(by_language, key=lambda language: sum(by_language[language].get(token, 0.0) for token in tokens))
