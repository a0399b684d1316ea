"""Turn a recogniser's timed words into transcripts and N-best lists."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from rescorer.core.errors import log, quoted
from rescorer.core.records import Hypothesis, Seconds, TimeSpan, Utterance, even_times, lie_outside, moved
from rescorer.core.text.tokenise import fold_word
from rescorer_adapters.common.fields import made_up, moment, optional

PAUSE = 1.0  # Seconds of silence that end an utterance in a plain run of words.
SENTENCE_PAUSE = 0.2  # After the end of a sentence, this shorter pause is enough.
LONGEST, LONG_PAUSE = 60, 0.1  # After this many words, this pause is enough. Four times as many words need no pause.
ESTIMATED = "estimated_times"  # The record's field for the time spans of words that came without times.


class Word(NamedTuple):
    text: str
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    confidence: float | None = None


def timed_word(item: Mapping[str, Any], text: str, start: str = "start", end: str = "end", unit: float = 1) -> Word:
    """Read a JSON object with these keys, and perhaps a `speaker` and a `confidence`. `unit` times make a second."""
    times = moment(item.get(start), unit), moment(item.get(end), unit)
    return Word(item[text], *times, made_up(item.get("speaker")), optional(item.get("confidence")))


def _timed(words: Sequence[Word], start: Seconds | None, end: Seconds | None) -> list[Word]:
    """Time all words. Those without times share the gap between their neighbours, or up to the utterance's edge."""
    timed_words: list[Word] = []
    runs = [list(run) for _, run in groupby(words, lambda word: word.start is None)]
    for run, following in zip(runs, [*runs[1:], None], strict=True):
        if run[0].start is not None:
            timed_words += [word if word.end is not None else word._replace(end=word.start) for word in run]
            continue
        edges = [timed_words[-1].end if timed_words else start, following[0].start if following else end]
        known = [edge for edge in edges if edge is not None]
        shares = even_times(len(run), min(known), known[-1])
        timed_words += [word._replace(start=first, end=last) for word, (first, last) in zip(run, shares, strict=True)]
    return timed_words


def spans(words: Sequence[Word], start: Seconds | None = None, end: Seconds | None = None) -> list[TimeSpan] | None:
    """Return a time span for each written word, in order."""
    if all(word.start is None for word in words):
        return None
    word_spans: list[TimeSpan] = []
    for word in _timed(words, start, end):
        first, last = word.start or 0.0, word.end or 0.0
        first = max(first, word_spans[-1][0]) if word_spans else first
        word_spans += [(round(first, 4), round(max(first, last), 4))] * len(word.text.split())
    return word_spans


def text_of(words: Sequence[Word]) -> str:
    return " ".join(" ".join(word.text for word in words).split())


def hypothesis(words: Sequence[Word], score: float | None = None) -> Hypothesis:
    return Hypothesis(text_of(words), spans(words), score=score)


def transcript(words: Sequence[Word], **fields: Any) -> Utterance:
    fields.setdefault("speaker", words[0].speaker if words else None)
    utterance = Utterance(text=text_of(words), times=spans(words, fields.get("start"), fields.get("end")), **fields)
    written = [word for word in words for _ in word.text.split()]
    confidences = [word.confidence for word in written if word.confidence is not None]
    utterance.confidences = confidences if len(confidences) == len(written) else None
    _to_one_clock(utterance)
    if estimated := [span for word, span in zip(written, utterance.times or (), strict=False) if word.start is None]:
        utterance.extra = {**(utterance.extra or {}), ESTIMATED: estimated}
    return utterance


def listed(hypotheses: list[Hypothesis], **fields: Any) -> Utterance:
    """Make an N-best record, or a transcript if there is only one hypothesis."""
    if len(hypotheses) == 1:
        return _to_one_clock(Utterance(text=hypotheses[0].text, times=hypotheses[0].times, **fields))
    return _to_one_clock(Utterance(hypotheses=hypotheses, **fields))


def _to_one_clock(record: Utterance) -> Utterance:
    """Move words that lie wholly outside their utterance to its start."""
    holders: Sequence[Hypothesis | Utterance] = record.hypotheses or [record]
    times = next((holder.times for holder in holders if holder.times), None)
    if not times or record.start is None or record.end is None or record.end < record.start:
        return record
    if lie_outside(times, record):
        shift = record.start - times[0][0]
        log.warning(
            "the words %s lie %.0f s outside their utterance; moving them into it", quoted(holders[0].text), abs(shift)
        )
        for holder in holders:
            holder.times = moved(holder.times, shift)
    return record


def by_speaker(words: Sequence[Word]) -> list[list[Word]]:
    """Split words into runs of one speaker. A word without a speaker stays with the one before it."""
    speaker, filled = next((word.speaker for word in words if word.speaker), None), []
    for word in words:
        speaker = word.speaker or speaker
        filled.append(word._replace(speaker=speaker))
    return [list(run) for _, run in groupby(filled, lambda word: word.speaker)]


def by_pause(words: Sequence[Word]) -> Iterator[list[Word]]:
    for run in by_speaker(words):
        first = 0
        for i in range(1, len(run)):
            if _ends_utterance(run[i - 1], run[i], i - first):
                yield run[first:i]
                first = i
        yield run[first:]


def _ends_utterance(word: Word, following: Word, length: int) -> bool:
    gap = (following.start or 0) - (word.end or following.start or 0)
    if gap >= PAUSE or length >= 4 * LONGEST:
        return True
    return gap > SENTENCE_PAUSE and word.text.endswith((".", "?", "!")) or gap > LONG_PAUSE and length >= LONGEST


def lists_of(
    runs: Sequence[Sequence[Word]],
    rivals: Sequence[Sequence[Word]],
    score: Callable[[int, Sequence[Word]], float | None],
    **span: Any,
) -> Iterator[Utterance]:
    """Make a list for each run of the best hypothesis, with the other hypotheses cut at the same words.

    `score` takes a hypothesis's rank and its part. `span` holds only if there is one run.
    """
    from rescorer.core.text.alignment import aligned_positions

    if len(runs) < 2:
        options = [runs[0] if runs else [], *rivals]
        speaker = options[0][0].speaker if options[0] else None
        yield listed(
            [hypothesis(words, score(rank, words)) for rank, words in enumerate(options)], speaker=speaker, **span
        )
        return
    keys = [fold_word(word.text) for run in runs for word in run]
    edges = list(accumulate(map(len, runs), initial=0))
    cuts = [aligned_positions(keys, [fold_word(word.text) for word in rival])[edges] for rival in rivals]
    parts = [
        [rival[first:last] for first, last in pairwise(rival_cuts)]
        for rival, rival_cuts in zip(rivals, cuts, strict=True)
    ]
    for options in map(list, zip(runs, *parts, strict=True)):
        distinct: dict[str, Hypothesis] = {}
        for rank, words in enumerate(options):
            distinct.setdefault(text_of(words), hypothesis(words, score(rank, words)))
        yield listed(list(distinct.values()), speaker=options[0][0].speaker)
