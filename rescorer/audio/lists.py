"""Make an N-best list of a sentence, from the alternatives to its words."""

import re
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from rescorer.audio.alternatives import Alternative
from rescorer.audio.hearing import DIGITS, HeardWord
from rescorer.audio.sentences import utterance_of
from rescorer.core.marks import TRANSCRIBED, with_hidden_marks
from rescorer.core.records import Hypothesis, Utterance, even_times
from rescorer.core.text.frequency import zipf
from rescorer.core.text.sentences import capitalised, fit_replacement
from rescorer.core.text.tokenise import fold_word
from rescorer.core.text.unspaced import words_and_characters

MAX_HYPOTHESES = 20
_HESITATION = re.compile(r"[Uu](m+|h+m*)[,.?!…-]*")  # in English
# A word as frequent as this seldom ends a clause, so a comma after it only sets off the hesitation.
FUNCTION_WORD_ZIPF, RESPONSES = 5.5, ("no", "yes", "yeah", "well", "right", "now")


def lists_of(
    sentences: Sequence[Utterance], words: Sequence[HeardWord], alternatives: Sequence[Alternative], hesitations: bool,
    size: int = MAX_HYPOTHESES,
) -> Iterator[Utterance]:  # fmt: skip
    """Turn the sentences, which hold all of the words in order, into lists that have Whisper's own words first.

    Unless `hesitations` are wanted, they are left out, and so is a sentence that has nothing else.
    """
    last = 0
    for sentence in sentences:
        first, last = last, last + len(words_and_characters(sentence.text or ""))
        if hesitations or not all(_HESITATION.fullmatch(word.text) for word in words[first:last]):
            yield _list_of(sentence, words[first:last], _within(alternatives, range(first, last)), hesitations, size)


def _within(alternatives: Sequence[Alternative], places: range) -> list[Alternative]:
    """Give the alternatives to some of the words, counted from the first of those."""
    return [
        Alternative(first - places.start, last - places.start, words, log_odds)
        for first, last, words, log_odds in alternatives
        if first in places and last <= places.stop and (words or last - first < len(places))
    ]


def _list_of(
    sentence: Utterance, words: Sequence[HeardWord], alternatives: Sequence[Alternative], hesitations: bool, size: int
) -> Utterance:
    """A score is a whole log probability."""
    log_prob, hypotheses = sum(word.log_prob for word in words), []
    for edits in _combinations(alternatives, size):
        edited = list(words)
        for edit in sorted(edits, reverse=True):  # Splice from right to left, so that earlier indices stay valid.
            edited = _spliced(edited, edit)
        if edited := edited if hesitations else _without_hesitations(edited):
            record = utterance_of(edited, "", None)
            hypotheses.append(Hypothesis(record.text or "", record.times, score=round(log_prob + _log_odds(edits), 4)))
    listed = replace(sentence, text=None, times=None, confidences=None, hypotheses=hypotheses)
    return with_hidden_marks(listed, {TRANSCRIBED: True})


def _log_odds(edits: Sequence[Alternative]) -> float:
    return sum(edit.log_odds for edit in edits)


def _combinations(alternatives: Sequence[Alternative], size: int) -> list[tuple[Alternative, ...]]:
    """Give the likeliest sets of alternatives that do not touch, after the empty set."""
    sets: list[tuple[Alternative, ...]] = []
    for new in sorted(alternatives, key=lambda alternative: -alternative.log_odds):
        apart = [edits for edits in sets if all(new.last < edit.first or edit.last < new.first for edit in edits)]
        sets += [(new,), *((*edits, new) for edits in apart)]
        sets = sorted(sets, key=_log_odds, reverse=True)[: size - 1]
    return [(), *sets]


def _without_hesitations(words: list[HeardWord]) -> list[HeardWord]:
    for place in reversed([place for place, word in enumerate(words) if _HESITATION.fullmatch(word.text)]):
        words = _spliced(words, Alternative(place, place + 1, (), 0.0))
        if words and not place:
            words[0] = words[0]._replace(text=capitalised(words[0].text))
        if 0 < place < len(words) and (before := words[place - 1]).text.endswith(","):
            folded = fold_word(before.text)
            is_repeated = folded == fold_word(words[place].text)
            if zipf(folded) >= FUNCTION_WORD_ZIPF and folded not in RESPONSES and not is_repeated:
                words[place - 1] = before._replace(text=before.text.removesuffix(","))
    return words


def _spliced(words: list[HeardWord], edit: Alternative) -> list[HeardWord]:
    """Put in an alternative, with the punctuation and the time of the words that it replaces."""
    before, old, after = words[: edit.first], words[edit.first : edit.last], words[edit.last :]
    neighbours = before[-1].text if before else "", after[0].text if after else ""
    fitted = fit_replacement(neighbours[0], [word.text for word in old], edit.words, neighbours[1], ())
    if old:
        start, end = old[0].start, old[-1].end
    else:
        start, end = before[-1].end if before else after[0].start, after[0].start if after else before[-1].end
    timed = zip(fitted.words, even_times(len(fitted.words), min(start, end), end), strict=True)
    new = [words[0]._replace(text=text, start=round(a, DIGITS), end=round(b, DIGITS)) for text, (a, b) in timed]
    return [
        *before[:-1],
        *(word._replace(text=fitted.before) for word in before[-1:]),
        *new,
        *(word._replace(text=fitted.after) for word in after[:1]),
        *after[1:],
    ]
