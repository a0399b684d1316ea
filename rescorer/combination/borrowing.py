"""Give a result the speaker and the times that another recogniser has and the main input lacks."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby

from msgspec.structs import replace
from rapidfuzz.distance import Levenshtein

from rescorer.combination.passage import Passage
from rescorer.combination.system_output import Word
from rescorer.core.errors import counted, log, quoted
from rescorer.core.records import SECONDS_PER_WORD, TimeSpan, Utterance, even_times
from rescorer.core.text.normalise import NormalisedToken, normalised_tokens

MIN_ALIGNED_SHARE = 0.5  # Times are taken only if this share of the words have a counterpart.
MIN_SPEAKER_SHARE = 0.7  # An utterance gets a speaker who said this share of its words.
MIN_OTHER_WORDS = 3  # It spans a change of speaker if somebody else said this many.
DIGITS = 3


class Borrower:
    """Completes one meeting's results. Each kind of fact comes from the first recogniser that was seen to have it."""

    def __init__(self) -> None:
        self.takes_speakers = True  # Until the main input has shown a speaker of its own.
        self._donors: dict[str, str] = {}  # The key is what the recogniser gives.
        self._meeting: str | None = None
        self._mixed = 0  # The utterances that span a change of speaker.

    def completed(self, result: Utterance, passages: Sequence[Passage]) -> Utterance:
        self._meeting = result.meeting
        self.takes_speakers &= result.speaker is None
        if not (result.text and passages) or result.times and not self.takes_speakers:
            return result
        heard: dict[str, list[Word]] = {}
        for passage in passages:
            for name, version in passage.versions.items():
                heard.setdefault(name, []).extend(version.words)
        heard = {name: words for name, words in heard.items() if words}
        words, english = result.text.split(), passages[0].english
        if self.takes_speakers and (theirs := self._from("speakers", heard, lambda word: word.segment.speaker)):
            result = replace(result, speaker=self._speaker(theirs))
        if not result.times and (theirs := self._from("word times", heard, lambda word: word.segment.exact)):
            is_unchanged = passages[0].words == words
            tokens = (
                [t for passage in passages for t in passage.tokens]
                if is_unchanged
                else normalised_tokens(words, english)
            )
            result = _with_word_times(result, _word_times(len(words), tokens, theirs))
        if result.start is None and (theirs := self._from("times", heard, lambda word: word.segment.span)):
            result = _with_span(result, theirs)
        return result

    def _from(self, kind: str, heard: dict[str, list[Word]], has_it: Callable[[Word], object]) -> list[Word]:
        for name, words in heard.items():
            if kind not in self._donors and has_it(words[0]):
                self._donors[kind] = name
        return [word for word in heard.get(self._donors.get(kind, ""), ()) if has_it(word)]

    def _speaker(self, words: list[Word]) -> str | None:
        ((speaker, count),) = Counter(word.segment.speaker for word in words).most_common(1)
        self._mixed += len(words) - count >= MIN_OTHER_WORDS
        return speaker if count >= MIN_SPEAKER_SHARE * len(words) else None

    def tell_user(self) -> None:
        meeting = self._meeting
        for name, kinds in groupby(sorted(self._donors, key=self._donors.__getitem__), self._donors.__getitem__):
            log.info(
                "meeting %s: the results take their %s from %s", quoted(meeting), " and ".join(kinds), quoted(name)
            )
        if self._mixed:
            message = "meeting %s: the speaker changes within %s; --speakers would cut there"
            log.info(message, quoted(meeting), counted(self._mixed, "utterance"))


def _word_times(count: int, tokens: Sequence[NormalisedToken], theirs: list[Word]) -> list[TimeSpan | None]:
    """Return the time of each written word's counterparts, or None if it has none."""
    spans: list[TimeSpan | None] = []
    for word in theirs:  # The later tokens of a written word have no times of their own.
        spans.append(word.span if word.times else spans[-1] if spans else None)
    by_group: dict[tuple[int, int], list[TimeSpan]] = {}
    for block in Levenshtein.opcodes([t.normalised for t in tokens], [word.normalised for word in theirs]):
        pairs = zip(tokens[block.src_start : block.src_end], spans[block.dest_start : block.dest_end], strict=False)
        for token, span in pairs:
            if span:
                by_group.setdefault((token.first, token.last), []).append(span)
    times: list[TimeSpan | None] = [None] * count
    for (first, last), group_spans in by_group.items():
        times[first:last] = even_times(last - first, min(group_spans[0]), max(group_spans[-1]))
    return times


def _with_word_times(result: Utterance, known: list[TimeSpan | None]) -> Utterance:
    """Take these times. A word without one is put right after the word before it, and never further into a silence."""
    known_spans = [span for span in known if span]
    if len(known_spans) < MIN_ALIGNED_SHARE * len(known):
        return result
    leading = known.index(known_spans[0])
    earliest = max(min(known_spans[0]) - SECONDS_PER_WORD * leading, 0.0) if result.start is None else result.start
    latest = float("inf") if result.end is None else result.end
    times: list[TimeSpan] = []
    clock = max(earliest, min(known_spans[0]) - SECONDS_PER_WORD * leading)
    for place, span in enumerate(known):
        if span is None:
            following = next((min(later_span) for later_span in known[place:] if later_span), latest)
            span = clock, min(clock + SECONDS_PER_WORD, following)
        start = min(max(min(span), clock), latest)
        clock = min(max(max(span), start), latest)
        times.append((round(start, DIGITS), round(clock, DIGITS)))
    if result.start is None:
        return replace(result, times=times, start=min(times[0]), end=max(times[-1]))
    return replace(result, times=times)


def _with_span(result: Utterance, theirs: list[Word]) -> Utterance:
    """Take a segment's own edge where the words reach it, and otherwise the estimated time of the outermost word."""
    first, last = theirs[0], theirs[-1]
    assert first.segment.span and last.segment.span
    start = min(first.segment.span) if first is first.segment.words[0] else (first.middle or 0.0) - SECONDS_PER_WORD / 2
    end = max(last.segment.span) if last is last.segment.words[-1] else (last.middle or 0.0) + SECONDS_PER_WORD / 2
    return replace(result, start=round(min(start, end), DIGITS), end=round(max(start, end), DIGITS))
