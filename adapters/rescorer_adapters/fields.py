"""Parsing and spelling of the fields that several formats share."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from rescorer.errors import RescorerError, quoted
from rescorer.files.formats import Item
from rescorer.files.inputs import MALFORMED
from rescorer.files.source import Source
from rescorer.records import Hypothesis, Seconds, Span, Utterance

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
PAUSE = 1.0  # seconds of silence that end an utterance in a plain run of words
LONGEST = 60  # words of such an utterance, after which any pause or sentence end ends it
STRUCTURAL = frozenset(
    {"!null", "!enter", "!exit", "!sent_start", "!sent_end", "<s>", "</s>", "<eps>", "<sil>", "!sil"}
)


def number(value: Any) -> float:
    try:
        if math.isfinite(found := float(value)):
            return found
    except (TypeError, ValueError):
        pass
    hint = " (write a decimal point, not a comma)" if re.fullmatch(r"-?\d+,\d+", str(value)) else ""
    raise RescorerError(f"{quoted(value)} is not a finite number{hint}")


def optional(value: Any) -> float | None:
    return None if value is None or value == "" else number(value)


def guarded(source: Source, line: int | None, read: Callable[..., Iterable[Utterance]], *arguments: Any) -> list[Item]:
    """Read one record, turning its failure into an item, so that the rest of the file is not lost."""
    try:
        return list(read(*arguments))
    except MALFORMED as error:
        if isinstance(error, TypeError | AttributeError):
            return [source.error(line, f"a field is null or of the wrong type ({error})")]
        return [source.error(line, f"a record lacks {error}" if isinstance(error, KeyError) else error)]


def each_json(source: Source, read: Callable[[Any], Iterable[Utterance]]) -> Iterator[Item]:
    for line, value in source.json_values():
        yield from guarded(source, line, read, value)


def lowered(value: dict[str, Any]) -> dict[str, Any]:
    """The same object with keys that ignore case and underscores: services spell them several ways."""
    return {key.lower().replace("_", ""): item for key, item in value.items()}


def one_field(name: str | None, default: str = "unknown") -> str:
    """A name as one field of a white-space-separated line."""
    name = "_".join((name or "").split()) or default
    return "_" + name if name.startswith(";;") else name


def speaker_label(utterance: Utterance) -> str | None:
    """A made-up label is scoped to its meeting inside; files that name the meeting get it plain."""
    return utterance.speaker and utterance.speaker.removeprefix(f"{utterance.meeting}:")


class Word(NamedTuple):
    text: str
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    confidence: float | None = None


def spans(words: Sequence[Word]) -> list[Span] | None:
    """A span for each written word, in order. One without times sits at its neighbour's edge."""
    clock = next((word.start for word in words if word.start is not None), None)
    if clock is None:
        return None
    found, begun = [], clock
    for word in words:
        begun = max(begun, clock if word.start is None else word.start)
        clock = max(begun, begun if word.end is None else word.end)
        found += [(round(begun, 4), round(clock, 4))] * len(word.text.split())
    return found


def hypothesis(words: Sequence[Word], score: float | None = None) -> Hypothesis:
    return Hypothesis(" ".join(" ".join(word.text for word in words).split()), spans(words), score=score)


def transcript(words: Sequence[Word], **fields: Any) -> Utterance:
    found = hypothesis(words)
    confidences = [word.confidence for word in words for _ in word.text.split() if word.confidence is not None]
    whole = len(confidences) == len(found.text.split())
    fields.setdefault("speaker", words[0].speaker if words else None)
    return Utterance(text=found.text, times=found.times, confidences=confidences if whole else None, **fields)


def listed(hypotheses: list[Hypothesis], **fields: Any) -> Utterance:
    """One hypothesis leaves nothing to choose from, and is a transcript."""
    if len(hypotheses) == 1:
        return Utterance(text=hypotheses[0].text, times=hypotheses[0].times, **fields)
    return Utterance(hypotheses=hypotheses, **fields)


def log_confidence(value: float | None) -> float | None:
    return math.log(value) if value and value > 0 else None


def by_speaker(words: Sequence[Word]) -> list[list[Word]]:
    """Runs of one speaker. A word without a speaker stays with the one before it."""
    speaker, filled = next((word.speaker for word in words if word.speaker), None), []
    for word in words:
        speaker = word.speaker or speaker
        filled.append(word._replace(speaker=speaker))
    return [list(run) for _, run in groupby(filled, lambda word: word.speaker)]


def by_pause(words: Sequence[Word]) -> Iterator[list[Word]]:
    for run in by_speaker(words):
        first = 0
        for i in range(1, len(run)):
            gap, length = (run[i].start or 0) - (run[i - 1].end or run[i].start or 0), i - first
            if (
                gap >= PAUSE
                or run[i - 1].text.endswith((".", "?", "!"))
                and gap > 0.2
                or length >= LONGEST
                and (gap > 0.1 or length >= 4 * LONGEST)
            ):
                yield run[first:i]
                first = i
        yield run[first:]


def made_up(label: Any) -> str | None:
    """A diariser's number as a label."""
    number = str(label).removesuffix(".0")
    return None if label is None else f"spk_{number}" if number.isdigit() else str(label)


def written_spans(results: Sequence[Utterance]) -> Iterator[tuple[Utterance, Seconds, Seconds]]:
    """Each result with times for formats that need them: those without follow one another, 0.3 s a word."""
    clocks: dict[str | None, Seconds] = {}
    for result in results:
        start = clocks.get(result.meeting, 0.0) if result.start is None else result.start
        end = start + 0.3 * max(len((result.text or "").split()), 1) if result.end is None else result.end
        clocks[result.meeting] = end
        yield result, start, end
