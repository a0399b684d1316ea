"""Find the names that a meeting spells in two ways."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from rescorer.biasing.pronunciation import distance_per_phone
from rescorer.biasing.spelling import is_inflection
from rescorer.biasing.words import WordInfo, describe_words
from rescorer.core.text.frequency import COMMON, OBSCURE, RARE
from rescorer.core.text.sentences import has_case
from rescorer.rescoring.doubts.grouping import Alternative

MIN_LETTERS = 4
# Two spellings differ in at most this share of their letters, and by at most this cost for a phone.
MAX_LETTER_DISTANCE, MAX_PHONE_DISTANCE = 0.35, 0.2
SAME_NAME_CHANCE = 0.8  # Such spellings may also be two names.
MAX_NAMES = 5_000  # A stream that has had more starts anew.


class NameSpellings:
    """Counts a meeting's names: those of a whole recording at once, or those of a stream as they come."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()  # by normalised form
        self._names: dict[str, WordInfo] = {}
        self._asked: Counter[str] = Counter()

    def note(self, words: Sequence[str]) -> None:
        if len(self._names) > MAX_NAMES:
            self._counts, self._names, self._asked = Counter(), {}, Counter()
        for _, name in _names_in(words):
            self._counts[name.normalised] += 1
            self._names[name.normalised] = name

    def alternatives(self, words: Sequence[str]) -> Iterator[Alternative]:
        """Offer a spelling that is at least as common. One answer settles a name, so each repeat is worth less."""
        for place, name in _names_in(words):
            if other := self._other_spelling(name):
                count, other_count = self._counts[name.normalised], self._counts[other.normalised]
                self._asked[name.normalised] += 1
                worth = SAME_NAME_CHANCE * other_count / (count + other_count) / self._asked[name.normalised]
                yield Alternative(place, place + 1, (words[place].replace(name.stem, other.stem),), worth)

    def _other_spelling(self, name: WordInfo) -> WordInfo | None:
        form, scorer = name.normalised, Levenshtein.normalized_distance
        near = process.extract(form, self._names.keys(), scorer=scorer, score_cutoff=MAX_LETTER_DISTANCE)
        others = [other for other, *_ in near if _may_be_same(name, self._names[other])]
        commonest = max(others, key=self._counts.__getitem__, default=None)
        return self._names[commonest] if commonest and self._counts[commonest] >= self._counts[form] else None


def _names_in(words: Sequence[str]) -> Iterator[tuple[int, WordInfo]]:
    for place, word in enumerate(describe_words(words, has_case(" ".join(words)))):
        is_name = word.named and word.zipf < COMMON or word.stem.istitle() and word.zipf < OBSCURE
        if is_name and word.stem.isalpha() and len(word.stem) >= MIN_LETTERS:
            yield place, word


def _may_be_same(one: WordInfo, other: WordInfo) -> bool:
    """Two well-known names, such as Austria and Australia, are the same only if they sound the same."""
    if one.normalised == other.normalised or is_inflection(one.normalised, other.normalised):
        return False
    if min(one.zipf, other.zipf) >= RARE:
        return one.phones == other.phones
    return bool(one.phones and other.phones) and distance_per_phone(one.stem, other.stem) <= MAX_PHONE_DISTANCE
