"""Give each result of a meeting its doubts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

import msgspec

from rescorer.combination.made_up import LOW_LOG_PROB
from rescorer.core import marks
from rescorer.core.records import Utterance, best_text, is_transcript, whisper_score
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.frequency import EnglishDetector
from rescorer.core.text.tokenise import tokens
from rescorer.core.text.unspaced import joined_pieces, pieces_of
from rescorer.rescoring.doubts.grouping import MIN_WORTH, Alternative, Doubt, doubts_from, overlap
from rescorer.rescoring.doubts.spellings import NameSpellings
from rescorer.rescoring.doubts.suggestions import suggestions_of
from rescorer.rescoring.doubts.worth import worth_of
from rescorer.rescoring.results import has_confidences
from rescorer.rescoring.stage import Stage

# A word with less confidence has no alternative, but this share of such errors can be typed over.
LOW_CONFIDENCE, TYPED_SHARE = 0.5, 0.5
DIGITS = 3


class _StoredDoubt(msgspec.Struct):
    first: int
    last: int
    alternatives: list[str]
    worth: float


class DoubtFinder:
    def __init__(self) -> None:
        self._language, self._spellings = EnglishDetector(), NameSpellings()
        self._has_surveyed = False

    def survey(self, transcripts: Sequence[Utterance]) -> None:
        """Take note of a whole recording's names. A stream knows only the earlier ones."""
        for transcript in transcripts:
            self._spellings.note(best_text(transcript).split())
        self._has_surveyed = bool(transcripts)

    def with_doubts(self, result: Utterance, given: Utterance, stages: Sequence[Stage], is_compared: bool) -> Utterance:
        """Add a result's doubts, in order. It `is_compared` if another recogniser or the recording has checked it."""
        words = (result.text or "").split()
        self._language.add(tokens(result.text or ""))
        earlier = list(_earlier(given, words))
        unsure = list(self._of_spellings(words))
        if has_confidences(given) or is_transcript(given) and not is_compared:
            unsure += _of_confidences(result, words, is_compared)
        offered = [*self._of_stages(stages, words), *(a for a in unsure if not any(overlap(a, old) for old in earlier))]
        doubts = doubts_from(offered, words)
        doubts = sorted([*doubts, *(old for old in earlier if not any(overlap(old, new) for new in doubts))])
        fields = [
            {"first": first, "last": last, "alternatives": list(map(" ".join, others)), "worth": round(worth, DIGITS)}
            for first, last, others, worth in doubts
        ]
        return marks.with_doubts(result, fields)

    def _of_stages(self, stages: Sequence[Stage], words: list[str]) -> Iterator[Alternative]:
        pieces = [piece for word in words for piece in pieces_of(word)]
        for suggestion in (suggestion for stage in stages for suggestion in suggestions_of(stage, pieces)):
            if worth := worth_of(suggestion, pieces, self._language.is_english):
                alternative = Alternative(suggestion.first, suggestion.last, suggestion.words, worth)
                yield _in_whole_words(alternative, words) if len(pieces) > len(words) else alternative

    def _of_spellings(self, words: list[str]) -> Iterator[Alternative]:
        if not self._has_surveyed:
            self._spellings.note(words)
        return self._spellings.alternatives(words) if self._language.is_english else iter(())


def _of_confidences(result: Utterance, words: list[str], is_compared: bool) -> Iterator[Alternative]:
    """Doubt the unsure words, and the figures that nothing has checked. None of these has an alternative."""
    confidences = list(result.confidences or ()) if has_confidences(result) else []
    log_prob = whisper_score(result, "avg_logprob")
    least_sure = min(confidences, default=0.0) if log_prob is not None and log_prob < LOW_LOG_PROB else None
    for place, (word, confidence) in enumerate(zip(words, confidences, strict=False)):
        if confidence < LOW_CONFIDENCE or confidence == least_sure:
            yield Alternative(place, place + 1, (word,), TYPED_SHARE * (1 - min(confidence, LOW_CONFIDENCE)))
        elif not is_compared and any(map(str.isdigit, word)):
            yield Alternative(place, place + 1, (word,), max(TYPED_SHARE * (1 - confidence), MIN_WORTH))


def _earlier(given: Utterance, words: list[str]) -> Iterator[Doubt]:
    """Yield the doubts that came with a transcript, if they are well formed and their words are still there."""
    old_words = (given.text or "").split()
    try:
        stored = msgspec.convert(marks.earlier_doubts(given), list[_StoredDoubt])
    except msgspec.ValidationError:
        return
    places = aligned_positions(old_words, words).tolist() if stored else []
    for doubt in (doubt for doubt in stored if 0 <= doubt.first <= doubt.last <= len(old_words)):
        first, last = places[doubt.first], places[doubt.last]
        if words[first:last] == old_words[doubt.first : doubt.last]:
            yield Doubt(first, last, [tuple(text.split()) for text in doubt.alternatives], doubt.worth)


def _in_whole_words(alternative: Alternative, words: list[str]) -> Alternative:
    """Widen an alternative from characters to the runs of text without spaces that hold them."""
    pieces = [piece for word in words for piece in pieces_of(word)]
    ends = list(accumulate((len(pieces_of(word)) for word in words), initial=0))
    first = min(bisect_right(ends, alternative.first), len(words)) - 1
    last = max(bisect_left(ends, alternative.last), first + 1)
    widened = [*pieces[ends[first] : alternative.first], *alternative.words, *pieces[alternative.last : ends[last]]]
    return Alternative(first, last, tuple(joined_pieces(widened).split()), alternative.worth)
