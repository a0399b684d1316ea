"""Define the utterance record. Times are seconds on the meeting's clock. Scores are natural logs, higher is better."""

import zlib
from itertools import accumulate, pairwise
from typing import Any, Literal

import msgspec

from rescorer.core.errors import RescorerError
from rescorer.core.text.unspaced import has_unspaced, pieces_of

UNNAMED = "meeting"
Seconds = float
TimeSpan = tuple[Seconds, Seconds]
SECONDS_PER_WORD = 0.3  # Utterances without times are given this pace.
STRAY = 1.0  # Words that all lie this many seconds from their utterance are on another clock.


class Hypothesis(msgspec.Struct, omit_defaults=True, gc=False):
    """One entry of an N-best list.

    Args:
        text: The words as the decoder wrote them.
        times: A (start, end) for each white-space-separated word.
        acoustic: The acoustic model's score.
        lm: The decoder's language model's score.
        score: The decoder's total.

    Example:
        >>> hypothesis = rescorer.Hypothesis("on sunday", [(3.1, 3.3), (3.3, 4.0)], score=-401.2)
    """

    text: str
    times: list[TimeSpan] | None = None
    acoustic: float | None = None
    lm: float | None = None
    score: float | None = None


class Lattice(msgspec.Struct, omit_defaults=True):
    """An acyclic word graph as parallel lists, with one entry per arc.

    A path's decoder score is `acoustic + lm_weight * lm + word_penalty * words`.

    Args:
        source: The node that each arc leaves.
        target: The node that it enters.
        word: Its word. The empty word is epsilon.
        acoustic: Its acoustic score.
        start: The first node.
        end: The last node.
        lm: Each arc's language model score.
        times: The time of each node.
        lm_weight: The decoder's LM weight.
        word_penalty: The decoder's word insertion penalty.
        decoder_model: The registered model that supplies `lm` when the lattice has none.
        posterior: Each arc's posterior, which results have.
        alignment: Kaldi's transition ids, kept for writing.

    Example:
        >>> lattice = rescorer.Lattice([0, 0], [1, 1], ["yes", "guess"], [-1.0, -9.0], start=0, end=1)
        >>> rescorer.rescore([rescorer.Utterance(lattice=lattice)])[0].text
        'yes'
    """

    source: list[int]
    target: list[int]
    word: list[str]
    acoustic: list[float]
    start: int
    end: int
    lm: list[float] | None = None
    times: list[Seconds] | None = None
    lm_weight: float = 1.0
    word_penalty: float = 0.0
    decoder_model: str | None = None
    posterior: list[float] | None = None
    alignment: list[str] | None = None


class Utterance(msgspec.Struct, omit_defaults=True, kw_only=True, forbid_unknown_fields=True):
    """An input record, a stream event or a result. Input needs `text`, `hypotheses` or `lattice`.

    Args:
        event: The kind of stream event. A finished utterance has None.
        id: Names the result.
        meeting: Context comes from the utterances of one meeting.
        series: The series of meetings that this one belongs to, for the memory.
        speaker: A name, or a diariser's label.
        start: The time at which the utterance begins.
        end: The time at which it ends.
        time: The time of a clock event or a speaker event.
        text: A transcript, or a result's winner.
        times: A (start, end) for each white-space-separated word of `text`.
        confidences: The chance that each word is right.
        pitch: Each word's F0 slope, in the speaker's standard deviations a second.
        act: A dialog act.
        hypotheses: An N-best list, best first.
        lattice: A word graph.
        extra: Your own fields, which are carried to the result.

    Example:
        >>> utterance = rescorer.Utterance(speaker="Asha", start=3.1, end=4.0, text="on sunday")
    """

    event: Literal["partial", "clock", "end", "speaker"] | None = None
    id: str | None = None
    meeting: str | None = None
    series: str | None = None
    speaker: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None
    time: Seconds | None = None
    text: str | None = None
    times: list[TimeSpan] | None = None
    confidences: list[float] | None = None
    pitch: list[float | None] | None = None
    act: str | None = None
    hypotheses: list[Hypothesis] | None = None
    lattice: Lattice | None = None
    extra: dict[str, Any] | None = None


def is_transcript(utterance: Utterance) -> bool:
    return utterance.hypotheses is None and utterance.lattice is None


def best_text(utterance: Utterance) -> str:
    """Return the text of a transcript or a result, or else the first hypothesis of the list."""
    if utterance.text is not None:
        return utterance.text
    return utterance.hypotheses[0].text if utterance.hypotheses else ""


def without_alternatives(utterance: Utterance) -> Utterance:
    """Copy a record with its best text in place of its list or lattice, which may be too large to keep."""
    return msgspec.structs.replace(utterance, text=best_text(utterance), hypotheses=None, lattice=None)


def transcript(utterance: Utterance) -> str:
    """Return `best_text`, but refuse a lattice, which would silently count as empty."""
    if utterance.text is None and utterance.lattice is not None:
        raise RescorerError(f"utterance {utterance.id!r} is a lattice, not a transcript; rescore it first")
    return best_text(utterance)


def source_of(utterance: Utterance) -> str | None:
    """Return the name of the record's recogniser. It is kept among the user's own fields, and so reaches the result."""
    source = (utterance.extra or {}).get("source")
    return source if isinstance(source, str) and source else None


def whisper_score(utterance: Utterance, name: str) -> float | None:
    """Return a segment's `avg_logprob`, `no_speech_prob` or `compression_ratio`, if it has that score."""
    value = (utterance.extra or {}).get(name)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def stored_name(meeting: str, first_record: bytes) -> str:
    """Return a meeting's name in a memory. Meetings that nobody named are told apart by how they begin."""
    return f"{meeting}-{zlib.crc32(first_record):08x}" if meeting in (UNNAMED, "stdin") else meeting


def even_times(count: int, start: Seconds, end: Seconds) -> list[TimeSpan]:
    """Divide a time span equally among words that have no times of their own."""
    step = (end - start) / max(count, 1)
    return [(start + i * step, start + (i + 1) * step) for i in range(count)]


def times_by_letters(words: list[str], start: Seconds, end: Seconds) -> list[TimeSpan]:
    """Divide a time span among words by their lengths, each with its space."""
    letters = list(accumulate((len(word) + 1 for word in words), initial=0))
    return list(pairwise(start + (end - start) * count / max(letters[-1], 1) for count in letters))


def timed_words(utterance: Utterance) -> list[tuple[str, Seconds, Seconds]]:
    words = best_text(utterance).split()
    times = utterance.times
    if not times or len(times) != len(words):
        start = utterance.start or 0.0
        times = even_times(len(words), start, start if utterance.end is None else utterance.end)
    return [(word, *span) for word, span in zip(words, times, strict=True)]


def moved(times: list[TimeSpan] | None, shift: Seconds) -> list[TimeSpan] | None:
    return times and [(round(start + shift, 4), round(end + shift, 4)) for start, end in times]


def span_of(utterance: Utterance) -> TimeSpan | None:
    return None if utterance.start is None or utterance.end is None else (utterance.start, utterance.end)


def split_timed(words: list[str], times: list[TimeSpan] | None) -> tuple[list[str], list[TimeSpan] | None]:
    """Split text without spaces into its characters, which share the time of their run. Other words stay whole."""
    if not has_unspaced("".join(words)):
        return words, times
    by_word = [pieces_of(word) for word in words]
    pieces = [piece for word_pieces in by_word for piece in word_pieces]
    if times is None:
        return pieces, None
    return pieces, [
        span for word_pieces, whole in zip(by_word, times, strict=True) for span in even_times(len(word_pieces), *whole)
    ]


def lie_outside(times: list[TimeSpan], utterance: Utterance) -> bool:
    """Tell whether these words are all so far from their utterance that they must be on another clock."""
    if utterance.start is None or utterance.end is None:
        return False
    (first_start, _), (_, last_end) = times[0], times[-1]
    return first_start > utterance.end + STRAY or last_end < utterance.start - STRAY
