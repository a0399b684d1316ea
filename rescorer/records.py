"""The utterance record. Times are seconds on the meeting's clock; scores are natural logs, higher is better."""

import zlib
from typing import Any, Literal

import msgspec

from rescorer.errors import RescorerError

UNNAMED = "meeting"
Seconds = float
Span = tuple[Seconds, Seconds]


class Hypothesis(msgspec.Struct, omit_defaults=True, gc=False):
    """One entry of an N-best list. `times` has a span for each white-space-separated word of `text`."""

    text: str
    times: list[Span] | None = None
    acoustic: float | None = None
    lm: float | None = None
    score: float | None = None


class Lattice(msgspec.Struct, omit_defaults=True):
    """An acyclic word graph as parallel lists, an entry an arc. The empty word is epsilon.

    A path's decoder score is `acoustic + lm_weight * lm + word_penalty * words`.
    """

    source: list[int]
    target: list[int]
    word: list[str]
    acoustic: list[float]
    start: int
    end: int
    lm: list[float] | None = None
    times: list[Seconds] | None = None  # an entry a node
    lm_weight: float = 1.0
    word_penalty: float = 0.0
    decoder_model: str | None = None  # the registered model that supplies `lm` when the lattice has none
    posterior: list[float] | None = None
    alignment: list[str] | None = None  # Kaldi's transition ids, kept for writing


class Utterance(msgspec.Struct, omit_defaults=True, kw_only=True, forbid_unknown_fields=True):
    """An input record, a stream event or a result. Input needs `text`, `hypotheses` or `lattice`."""

    event: Literal["partial", "clock", "end"] | None = None
    id: str | None = None
    meeting: str | None = None
    series: str | None = None
    speaker: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None
    time: Seconds | None = None  # of a clock event
    text: str | None = None
    times: list[Span] | None = None
    confidences: list[float] | None = None  # an entry a word
    pitch: list[float | None] | None = None  # an entry a word: F0 slope, speaker's standard deviations a second
    act: str | None = None
    hypotheses: list[Hypothesis] | None = None
    lattice: Lattice | None = None
    extra: dict[str, Any] | None = None  # the user's own fields, carried to the result


def best_text(utterance: Utterance) -> str:
    """A transcript's or result's text, or else the top of the list."""
    if utterance.text is not None:
        return utterance.text
    return utterance.hypotheses[0].text if utterance.hypotheses else ""


def transcript(utterance: Utterance) -> str:
    """`best_text`, where a lattice would silently count as empty."""
    if utterance.text is None and utterance.lattice is not None:
        raise RescorerError(f"utterance {utterance.id!r} is a lattice, not a transcript; rescore it first")
    return best_text(utterance)


def stored_name(meeting: str, first_record: bytes) -> str:
    """A meeting's name in a memory. Meetings that nobody named are told apart by how they begin."""
    return f"{meeting}-{zlib.crc32(first_record):08x}" if meeting in (UNNAMED, "stdin") else meeting


def spread(count: int, start: Seconds, end: Seconds) -> list[Span]:
    """Equal spans for words that have no times of their own."""
    step = (end - start) / max(count, 1)
    return [(start + i * step, start + (i + 1) * step) for i in range(count)]


def timed_words(utterance: Utterance) -> list[tuple[str, Seconds, Seconds]]:
    words = best_text(utterance).split()
    times = utterance.times
    if not times or len(times) != len(words):
        start = utterance.start or 0.0
        times = spread(len(words), start, start if utterance.end is None else utterance.end)
    return [(word, *span) for word, span in zip(words, times, strict=True)]
