"""Read whisper.cpp's JSON (`-oj`), with tokens (`-ojf`) or without. Offsets are in milliseconds."""

import re
from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.common.words import Word
from rescorer_adapters.decoders.whisper import Segment, utterances_of

ROUNDING = 0.05  # On the same clock, a token may start this many seconds before its segment.
_SPECIAL = re.compile(r"\[_\w+\]|<\|.*\|>")  # [_BEG_], [_TT_150] and <|endoftext|>.


def _detect(source: Source) -> bool:
    return any(
        fields.has_objects(value.get("transcription"), "text", "offsets")
        or value.keys() >= {"transcription", "systeminfo"}
        for value in source.json_head
    )


def _word(item: dict[str, Any]) -> Word:
    offsets = item.get("offsets") or {}
    start, end = (fields.moment(offsets.get(edge), fields.MILLISECONDS) for edge in ("from", "to"))
    speaker = None if item.get("speaker") == "?" else fields.made_up(item.get("speaker"))
    return Word(item["text"], start, end, speaker, fields.optional(item.get("p")))


def _segment(item: dict[str, Any]) -> Segment:
    tokens = [token for token in map(_word, item.get("tokens") or []) if not _SPECIAL.fullmatch(token.text)]
    whole = _word(item)
    return Segment(whole, _on_segment_clock(whole, tokens))


def _on_segment_clock(whole: Word, tokens: list[Word]) -> list[Word]:
    """Move tokens that start before their segment. With `--vad`, they are on a clock without the silences."""
    first = next((token.start for token in tokens if token.start is not None), None)
    if first is None or whole.start is None or whole.end is None or first >= whole.start - ROUNDING:
        return tokens
    shift, last = whole.start - first, whole.end

    def moved(time: Seconds | None) -> Seconds | None:
        return None if time is None else round(min(time + shift, last), 3)

    return [token._replace(start=moved(token.start), end=moved(token.end)) for token in tokens]


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    return utterances_of(list(map(_segment, value["transcription"])))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return iter(clock.in_file_order(source, fields.each_json(source, _utterances)))


FORMAT = Format("whisper-cpp", _detect, _read, holds="hypotheses", priority=5)
