"""Parse and write the fields that several formats share."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.marks import on_track
from rescorer.core.records import SECONDS_PER_WORD, Seconds, Utterance, best_text
from rescorer.core.text.tokenise import count_words
from rescorer.io.formats import Item
from rescorer.io.inputs import MALFORMED
from rescorer.io.service_errors import failure_in
from rescorer.io.source import Source

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
MILLISECONDS = 1000
MIN_READ = 0.5  # A reader must find this share of the words of a file's own full transcript.
_LETTER = re.compile(r"(channel_\w+_)?\d?[A-Z]\d{0,2}")
STRUCTURAL = frozenset(
    {"!null", "!enter", "!exit", "!sent_start", "!sent_end", "<s>", "</s>", "<eps>", "<sil>", "!sil"}
)


def number(value: Any) -> float:
    try:
        if math.isfinite(parsed := float(value)):
            return parsed
    except (TypeError, ValueError):
        pass
    hint = " (write a decimal point, not a comma)" if re.fullmatch(r"-?\d+,\d+", str(value)) else ""
    raise RescorerError(f"{quoted(value)} is not a finite number{hint}")


def optional(value: Any) -> float | None:
    return None if value is None or value == "" else number(value)


def moment(value: Any, unit: float = 1) -> Seconds | None:
    """Parse a start or an end, of which `unit` make a second. NaN and infinity count as missing."""
    if isinstance(value, float) and not math.isfinite(value):
        log.warning("a time is not finite; ignoring it")
        return None
    amount = optional(value)
    return amount and amount / unit


def guarded(source: Source, line: int | None, read: Callable[..., Iterable[Utterance]], *arguments: Any) -> list[Item]:
    """Read one record, turning its failure into an item, so that the rest of the file is not lost."""
    try:
        return list(read(*arguments))
    except MALFORMED as error:
        if isinstance(error, TypeError | AttributeError):
            return [source.error(line, f"a field is null or of the wrong type ({error})")]
        return [source.error(line, f"a record lacks {error}" if isinstance(error, KeyError) else error)]


def values_of(source: Source) -> Iterator[tuple[int, Any]]:
    """Yield the numbered values, in which a null field counts as a missing one, apart from a service's failures."""
    has_values = False
    for line, value in source.json_values(without_nulls=True):
        if not (failure := failure_in(value)):
            has_values = True
            yield line, value
        elif has_values:
            log.warning("%s:%d: %s; the transcript may be cut short", source.name, line, failure)
        else:
            raise source.error(line, failure)


def each_json(source: Source, read: Callable[[Any], Iterable[Utterance]]) -> Iterator[Item]:
    for line, value in values_of(source):
        yield from guarded(source, line, read, value)


def has_objects(value: Any, *keys: str) -> bool:
    """Tell whether a value is a list that begins with an object that has all these keys."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict) and value[0].keys() >= set(keys)


def complete(utterances: Iterable[Utterance], full_text: Any) -> list[Utterance]:
    """Return the utterances, or refuse them if they lack most of the file's own full transcript."""
    read_utterances = list(utterances)
    read = sum(count_words(best_text(utterance)) for utterance in read_utterances)
    written = count_words(full_text) if isinstance(full_text, str) else 0
    if read < MIN_READ * written:
        raise RescorerError(f"its transcript has {written} words, and its parts only {read}; is it cut short?")
    return read_utterances


def lowered(value: dict[str, Any]) -> dict[str, Any]:
    """Copy an object with keys that ignore case and underscores, because services spell them in several ways."""
    return {key.lower().replace("_", ""): item for key, item in value.items()}


def one_field(name: str | None, default: str = "unknown") -> str:
    """Write a name as one field of a white-space-separated line."""
    name = "_".join((name or "").split()) or default
    return "_" + name if name.startswith(";;") else name


def speaker_label(utterance: Utterance) -> str | None:
    """Return a speaker's label without the meeting's name, which anonymous labels carry internally."""
    return utterance.speaker and utterance.speaker.removeprefix(f"{utterance.meeting}:")


def log_confidence(value: float | None) -> float | None:
    return math.log(value) if value and value > 0 else None


def made_up(label: Any) -> str | None:
    """Turn a diariser's number into a label."""
    number = str(label).removesuffix(".0")
    return None if label is None else f"spk_{number}" if number.isdigit() else str(label)


def on_channel(speaker: str | None, channel: str | None) -> str | None:
    """Add the channel to a label. Each channel is diarised alone, so the same label on two channels is two people."""
    return f"{channel}_{speaker}" if speaker and channel else speaker or channel


def on_channel_track(utterance: Utterance, channel: object) -> Utterance:
    """Note an utterance's channel, for a service whose labels may name only the speaker."""
    return utterance if channel is None else on_track(utterance, f"channel {channel}")


def scoped(source: Source, items: Iterable[Item]) -> Iterator[Item]:
    """Prefix a diariser's letter labels with the meeting, because they name nobody outside this file."""
    for item in items:
        if isinstance(item, Utterance) and _LETTER.fullmatch(item.speaker or ""):
            item.speaker = f"{item.meeting or source.label}:{item.speaker}"
        yield item


def written_spans(results: Sequence[Utterance]) -> Iterator[tuple[Utterance, Seconds, Seconds]]:
    """Give each result times, for formats that need them. Results without times follow one another."""
    clocks: dict[str | None, Seconds] = {}
    for result in results:
        start = clocks.get(result.meeting, 0.0) if result.start is None else result.start
        end = start + SECONDS_PER_WORD * max(len((result.text or "").split()), 1) if result.end is None else result.end
        clocks[result.meeting] = end
        yield result, start, end
