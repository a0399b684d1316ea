"""Read the JSON of Vibe, whose segments have a `start` and a `stop` in seconds or in hundredths of them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rescorer.core.records import SECONDS_PER_WORD, Utterance, best_text
from rescorer.core.text.tokenise import count_words
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.common.words import timed_word

UNITS = (1, 100, fields.MILLISECONDS)  # So many make a second.
TIMED_KEYS, SPEAKER_KEYS = {"start", "stop", "text"}, {"speaker", "speakerName"}


def _is_export(value: dict[str, Any]) -> bool:
    return "direction" in value and isinstance(value.get("transcript"), list)


def _detect(source: Source) -> bool:
    return any(_is_export(value) or value.keys() - SPEAKER_KEYS == TIMED_KEYS for value in source.json_head)


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    for item in value["transcript"] if _is_export(value) else [value]:
        text, start, end, speaker, _ = timed_word(item, "text", "start", "stop")
        yield Utterance(text=" ".join(text.split()), start=start, end=end, speaker=item.get("speakerName") or speaker)


def _unit(utterances: Sequence[Utterance]) -> int:
    """Find the unit that gives the most usual pace of speech. Times with fractions are seconds."""
    spans = [(u.start, u.end) for u in utterances if u.start is not None and u.end is not None]
    length = sum(max(end - start, 0) for start, end in spans)
    if not length or not all(time.is_integer() for span in spans for time in span):
        return 1
    usual = SECONDS_PER_WORD * max(sum(count_words(best_text(u)) for u in utterances), 1)
    return min(UNITS, key=lambda unit: abs(math.log(length / unit / usual)))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    items = list(fields.each_json(source, _utterances))
    utterances = [item for item in items if isinstance(item, Utterance)]
    unit = 1 if any(map(_is_export, source.json_head)) else _unit(utterances)
    for utterance in utterances:
        utterance.start, utterance.end = (time and time / unit for time in (utterance.start, utterance.end))
    return iter(clock.in_file_order(source, items))


FORMAT = Format("vibe", _detect, _read, holds="hypotheses", priority=5)
