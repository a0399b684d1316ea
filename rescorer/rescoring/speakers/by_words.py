"""Put an utterance's words and another transcript's speakers on one clock by aligning the words alone."""

from collections.abc import Sequence
from itertools import accumulate, islice

from rapidfuzz.distance import Levenshtein

from rescorer.core.records import SECONDS_PER_WORD, TimeSpan, Utterance, even_times, split_timed
from rescorer.core.text.tokenise import fold_word
from rescorer.rescoring.speakers.diarisation import SpeakerTurn
from rescorer.rescoring.speakers.pieces import Speech

MAX_BRIDGED_WORDS = 8  # A turn goes on across so many words that the other transcript lacks.


def _words(utterance: Utterance) -> list[str]:
    return split_timed((utterance.text or "").split(), None)[0]


def _steps(ours: list[str], theirs: list[str]) -> tuple[list[int], list[int]]:
    """Number the steps of an alignment, and return the step at which each word of each side comes."""
    our_steps: list[int] = []
    their_steps: list[int] = []
    step = 0
    for block in Levenshtein.opcodes(ours, theirs, score_hint=len(ours) // 8):
        our_count, their_count = block.src_end - block.src_start, block.dest_end - block.dest_start
        our_steps += range(step, step + our_count)
        their_steps += range(step, step + their_count)
        step += max(our_count, their_count)
    return our_steps, their_steps


def _aligned(main: Sequence[Utterance], other: Sequence[Utterance]) -> tuple[list[int], list[int]]:
    ours, theirs = ([fold_word(word) for u in side for word in _words(u)] for side in (main, other))
    our_steps, their_steps = _steps(list(filter(None, ours)), list(filter(None, theirs)))
    return _with_marks(ours, our_steps), _with_marks(theirs, their_steps)


def _with_marks(words: list[str], steps: list[int]) -> list[int]:
    """Give each mark that stands alone, such as a dash, the step of the word after it."""
    places = accumulate(map(bool, words), initial=0)
    return [steps[min(place, len(steps) - 1)] if steps else 0 for place, _ in zip(places, words, strict=False)]


def on_word_clock(main: Sequence[Utterance], labelled: Sequence[Utterance]) -> tuple[list[Speech], list[SpeakerTurn]]:
    """Time both transcripts as if each step of their alignment took as long as a word."""
    our_steps, their_steps = map(iter, _aligned(main, labelled))
    speeches, clock = [], 0.0
    for utterance in main:
        words = _words(utterance)
        times = [_span(step) for step in islice(our_steps, len(words))]
        start, clock = (min(times[0]), max(times[-1])) if times else (clock, clock)
        speeches.append(Speech(words, start, clock, times))
    turns: list[SpeakerTurn] = []
    for utterance in labelled:
        for start, end in map(_span, islice(their_steps, len(_words(utterance)))):
            is_near = bool(turns) and start - turns[-1].end <= MAX_BRIDGED_WORDS * SECONDS_PER_WORD
            if is_near and turns[-1].speaker == utterance.speaker:
                turns[-1] = turns[-1]._replace(end=end)
            elif utterance.speaker is not None:
                turns.append(SpeakerTurn(utterance.speaker, start, end))
    return speeches, turns


def _span(step: int) -> TimeSpan:
    return step * SECONDS_PER_WORD, (step + 1) * SECONDS_PER_WORD


def timed_by(main: Sequence[Utterance], timed: Sequence[Utterance]) -> list[Speech]:
    """Give each word of a transcript without times the time of its counterpart in another, or of the word before."""
    our_steps, their_steps = _aligned(main, timed)
    spans = [span for utterance in timed for span in _word_spans(utterance)]
    by_step = dict(zip(their_steps, spans, strict=True))
    steps, speeches, latest = iter(our_steps), [], spans[0]
    for utterance in main:
        words, times = _words(utterance), []
        for step in islice(steps, len(words)):
            times.append(latest := by_step.get(step, (max(latest), max(latest))))
        start, end = (min(map(min, times)), max(map(max, times))) if times else latest
        speeches.append(Speech(words, start, end, times))
    return speeches


def _word_spans(utterance: Utterance) -> list[TimeSpan]:
    words, times = split_timed((utterance.text or "").split(), utterance.times)
    return times or even_times(len(words), utterance.start or 0.0, utterance.end or 0.0)
