"""Learn the main input's way of writing, so that another recogniser's words can be written like its own."""

import re
from collections import Counter
from collections.abc import Sequence

from rescorer.combination.system_output import Segment, Word
from rescorer.core.records import TimeSpan, even_times
from rescorer.core.text.frequency import RARE, is_likely_name, zipf
from rescorer.core.text.normalise import NormalisedToken
from rescorer.core.text.sentences import capitalised, ends_sentence, split_punctuation
from rescorer.core.text.spoken import number_words
from rescorer.core.text.unspaced import ChineseScript

MAX_SPELLINGS = 100_000
APOSTROPHE_SAMPLE = 100  # After this many words without an apostrophe, the main input is taken to write none.
_SMALL_NUMBER = re.compile(r"\d(st|nd|rd|th|s)?")
_ROUND_NUMBER = re.compile(r"(?P<unit>[$£€]?)(?P<value>\d+0000)")
_MAGNITUDES = ((10**12, "trillion"), (10**9, "billion"), (10**6, "million"))


class Style:
    def __init__(self) -> None:
        # For each group of normalised tokens, this counts how it has been written inside a sentence.
        self._spellings: dict[tuple[str, ...], Counter[tuple[str, ...]]] = {}
        self._script, self._english = ChineseScript(), True
        self._words = 0
        self._capitals = self._small_letters = self.has_marks = self._apostrophes = False
        self._digits_lead = 0  # The numbers in digits, less those in words.

    def learn(self, words: Sequence[str], tokens: Sequence[NormalisedToken], english: bool) -> None:
        """Learn from the main input's tokens, and the `words` that they come from."""
        part = words[tokens[0].first : tokens[-1].last] if tokens else []
        text = " ".join(part)
        self._english = english
        self._script.learn(text)
        self._words += len(part)
        self._capitals |= text != text.lower()
        self._small_letters |= text != text.upper()
        self._apostrophes |= "'" in text or "\u2019" in text
        self.has_marks = self.has_marks or any(bare and closing for _, bare, closing in map(split_punctuation, part))
        groups: dict[tuple[int, int], tuple[str, ...]] = {}
        for token in tokens:
            groups[token.first, token.last] = (*groups.get((token.first, token.last), ()), token.normalised)
        for (first, last), normalised in groups.items():
            if _is_large_number(normalised):
                self._digits_lead += 1 if _has_digits(words[first:last]) else -1
            inside = first and not ends_sentence(words[first - 1]) or not words[first][:1].isupper()
            if inside and len(self._spellings) < MAX_SPELLINGS:
                spelling = tuple(split_punctuation(word).bare or word for word in words[first:last])
                self._spellings.setdefault(normalised, Counter())[spelling] += 1

    def written(self, words: Sequence[Word]) -> tuple[list[str], list[TimeSpan] | None]:
        """Write another recogniser's words in this style, with their times if it gave them."""
        written: list[str] = []
        times: list[TimeSpan] = []
        starts = [i for i, word in enumerate(words) if word.written or not i]
        for first, last in zip(starts, [*starts[1:], len(words)], strict=False):
            head = words[first]
            group = self._cased(self._spelled(head, tuple(word.normalised for word in words[first:last])), head)
            if self.has_marks and head.written:
                closing = split_punctuation(head.written[-1]).closing
                group[-1] += closing.removeprefix(".") if group[-1].endswith(".") else closing
            if self._capitals and written and ends_sentence(written[-1]):
                group[0] = capitalised(group[0])
            written += group
            if head.times:
                times += even_times(len(group), min(head.times[0]), max(head.times[-1]))
        return written, times if len(times) == len(written) else None

    def _spelled(self, head: Word, tokens: tuple[str, ...]) -> list[str]:
        if tokens in self._spellings:
            return list(self._spellings[tokens].most_common(1)[0][0])
        theirs = [self._script.converted(split_punctuation(word).bare or word) for word in head.written]
        if theirs and not self._english:
            return theirs
        if (
            not theirs
            or len(tokens) != head.size
            or "'" in theirs[0]
            and not self._apostrophes
            and self._words > APOSTROPHE_SAMPLE
        ):
            return list(tokens)
        if self._digits_lead > 0 and _is_large_number(tokens) and not _has_digits(theirs):
            return [word for token in tokens for word in _in_digits(token)]
        if self._digits_lead <= 0 and _has_digits(theirs) and (self._digits_lead or not self._capitals):
            return [word for token in tokens for word in number_words(token)]
        return theirs

    def _cased(self, group: list[str], head: Word) -> list[str]:
        if not (self._capitals and self._small_letters):
            return [word.upper() if self._capitals else word.lower() for word in group]
        is_name = self._english and is_likely_name(head.normalised)
        if (head.normalised,) not in self._spellings and self._english:
            is_ordinary = zipf(head.normalised) >= RARE and not is_name
            if head.opens_sentence and is_ordinary and group[0].partition("'")[0].istitle():
                group[0] = group[0].lower()
            elif is_name and _is_bare(head.segment):
                group[0] = capitalised(group[0])
        if not self._english:
            return group
        return [capitalised(word) if word.partition("'")[0] == "i" else word for word in group]


def _is_bare(segment: Segment) -> bool:
    """Tell whether a segment has neither capitals nor marks, as even a recogniser that writes both sometimes gives."""
    words = (text for word in segment.words for text in word.written)
    return not segment.is_cased or not any(text.istitle() or split_punctuation(text).closing for text in words)


def _has_digits(words: Sequence[str]) -> bool:
    return any(letter.isdigit() for word in words for letter in word)


def _is_large_number(tokens: tuple[str, ...]) -> bool:
    """Tell whether a number would be written in digits. Even a text that has digits spells small numbers out."""
    return _has_digits(tokens) and not any(map(_SMALL_NUMBER.fullmatch, tokens))


def _in_digits(token: str) -> list[str]:
    if number := _ROUND_NUMBER.fullmatch(token):
        for size, name in _MAGNITUDES:
            if (value := int(number["value"])) >= size:
                return [f"{number['unit']}{value / size:.12g}", name]
    return [token]
