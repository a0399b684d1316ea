"""Read sherpa-onnx's offline results, and its online ones, in which each message repeats its segment so far."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from rescorer.core.records import Seconds, Utterance, best_text
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, hypothesis, listed

MAX_TOKEN_SECONDS = 0.3  # Tokens have only starts, so this bounds their length.


def _is_theirs(value: dict[str, Any]) -> bool:
    counted = isinstance(value.get("segment"), int) and value.keys() <= {"text", "segment", "is_final"}
    return "text" in value and (value.keys() >= {"tokens", "timestamps"} or counted)


def _words(result: Mapping[str, Any], offset: Seconds) -> list[Word]:
    stamps, tokens = result.get("timestamps") or [], result.get("tokens") or []
    starts = [offset + fields.number(time) for time in (json.loads(stamps) if isinstance(stamps, str) else stamps)]
    if len(starts) != len(tokens):  # Some models give no times.
        return [Word(result["text"])]
    following = [*starts[1:], float("inf")]
    ends = [min(start + MAX_TOKEN_SECONDS, limit) for start, limit in zip(starts, following, strict=False)]
    if len(result.get("durations") or ()) == len(starts):
        ends = [
            start + fields.number(length) for start, length in zip(starts, result.get("durations") or (), strict=True)
        ]
    texts = (token.replace("\u2581", " ").removesuffix("@@") for token in tokens)
    return written_words(result["text"], list(map(Word, texts, starts, ends)))


def _segments(result: Mapping[str, Any], offset: Seconds) -> Iterator[Utterance]:
    """Read the segments that a Whisper model times in place of its tokens."""
    columns = (result[f"segment_{name}"] for name in ("texts", "timestamps", "durations"))
    for text, start, duration in zip(*columns, strict=True):
        begins = offset + fields.number(start)
        yield Utterance(text=" ".join(text.split()), start=begins, end=round(begins + fields.number(duration), 4))


class Messages:
    """Reads online messages. A segment is finished when it says so, or when the next begins."""

    def __init__(self) -> None:
        self._segment: object = None
        self._open: Utterance | None = None

    def events(self, message: Mapping[str, Any]) -> Iterator[Utterance]:
        offset = fields.number(message.get("start_time", 0))
        if message.get("segment_texts") and not message.get("timestamps"):
            yield from _segments(message, offset)
            return
        options = message.get("hypotheses") or [message]
        record = listed(
            [hypothesis(_words(option, offset), fields.optional(option.get("score"))) for option in options]
        )
        if message.get("segment") != self._segment:
            yield from self.rest()
        self._segment, self._open = message.get("segment"), record if best_text(record) else None
        if message.get("is_final") or message.get("is_eof") or self._segment is None:
            yield from self.rest()
        elif self._open:
            yield replace(record, event="partial")

    def rest(self) -> Iterator[Utterance]:
        still_open, self._open = self._open, None
        yield from filter(None, [still_open])


def _read(source: Source, _: Reading) -> Iterator[Item]:
    items = list(messages.saved_messages(source, Messages()))
    if len(items) > 1 and len(source.json_head) > 1 and not any("start_time" in value for value in source.json_head):
        for item in items:  # Each has a clock of its own, so only their order is known.
            for holder in (item, *(item.hypotheses or ())) if isinstance(item, Utterance) else ():
                holder.times = None
            if isinstance(item, Utterance):
                item.start = item.end = None
    return iter(items)


def _detect(source: Source) -> bool:
    return any(map(_is_theirs, source.json_head))


FORMAT = Format("sherpa-onnx", _detect, _read, holds="hypotheses", priority=5, live=Messages)
